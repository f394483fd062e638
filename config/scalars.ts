/**
 * Readers for single values, shared by config files and command lines. They stand apart from
 * fields.ts so that a command which reads no config file starts without loading zod.
 */
import { formatDuration, formatRate, parseDuration, parseRate } from './units.js';

/** It throws an error whose message tells the user what is allowed. */
export type ScalarReader<T> = (text: string) => T;

function ranged(
  parse: ScalarReader<number>,
  format: (value: number) => string,
  min: number,
  max: number,
): ScalarReader<number> {
  return (text) => {
    const value = parse(text);
    if (value >= min && value <= max) return value;
    throw new RangeError(`allowed: ${format(min)} to ${format(max)}`);
  };
}

/** In bits a second. */
export function rate(min = 1, max = 1e12): ScalarReader<number> {
  return ranged(parseRate, formatRate, min, max);
}

/** In seconds. */
export function duration(min = 0, max = 86_400): ScalarReader<number> {
  return ranged(parseDuration, formatDuration, min, max);
}

export function decimal(min: number, max: number): ScalarReader<number> {
  return (text) => {
    const value = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text) : NaN;
    if (value >= min && value <= max) return value;
    throw new RangeError(`allowed: a number from ${min} to ${max}`);
  };
}

export function integer(min: number, max: number): ScalarReader<number> {
  return (text) => {
    const value = /^[+-]?\d+$/.test(text) ? Number(text) : NaN;
    if (value >= min && value <= max) return value;
    throw new RangeError(`allowed: a whole number from ${min} to ${max}`);
  };
}

/** One of a few words, in any letter case. */
export function choice<const T extends string>(words: readonly T[]): ScalarReader<T> {
  return (text) => {
    const word = words.find((candidate) => candidate === text.toLowerCase());
    if (word === undefined) throw new RangeError(`allowed: ${words.join(', ')}`);
    return word;
  };
}

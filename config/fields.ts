import { z } from 'zod';
import { messageOf } from './errors.js';
import { formatDuration, formatRate, parseDuration, parseRate } from './units.js';

/** A scalar read by `parse`, whose error message tells the user what is allowed. */
export function parsed<T>(parse: (text: string) => T): z.ZodType<T, unknown> {
  return z.unknown().transform((value, context) => {
    try {
      const scalar = typeof value === 'string' || typeof value === 'number';
      return parse(scalar ? String(value).trim() : '');
    } catch (error) {
      context.addIssue({ code: 'custom', message: messageOf(error) });
      return z.NEVER;
    }
  });
}

function ranged(
  parse: (text: string) => number,
  format: (value: number) => string,
  min: number,
  max: number,
): z.ZodType<number, unknown> {
  return parsed((text) => {
    const value = parse(text);
    if (value >= min && value <= max) return value;
    throw new RangeError(`allowed: ${format(min)} to ${format(max)}`);
  });
}

/** In bits a second. */
export function rate(min = 1, max = 1e12): z.ZodType<number, unknown> {
  return ranged(parseRate, formatRate, min, max);
}

/** In seconds. */
export function duration(min = 0, max = 86_400): z.ZodType<number, unknown> {
  return ranged(parseDuration, formatDuration, min, max);
}

export function decimal(min: number, max: number): z.ZodType<number, unknown> {
  return parsed((text) => {
    const value = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text) : NaN;
    if (value >= min && value <= max) return value;
    throw new RangeError(`allowed: a number from ${min} to ${max}`);
  });
}

export function integer(min: number, max: number): z.ZodType<number, unknown> {
  return parsed((text) => {
    const value = /^[+-]?\d+$/.test(text) ? Number(text) : NaN;
    if (value >= min && value <= max) return value;
    throw new RangeError(`allowed: a whole number from ${min} to ${max}`);
  });
}

/** One of a few words, in any letter case. */
export function choice<const T extends string>(words: readonly T[]): z.ZodType<T, unknown> {
  return parsed((text) => {
    const word = words.find((candidate) => candidate === text.toLowerCase());
    if (word === undefined) throw new RangeError(`allowed: ${words.join(', ')}`);
    return word;
  });
}

/** True or false, also in the spellings that YAML 1.1 had. */
export function flag(): z.ZodType<boolean, unknown> {
  return z
    .preprocess(
      (value) => (typeof value === 'boolean' ? String(value) : value),
      choice(['true', 'false', 'yes', 'no', 'on', 'off']),
    )
    .transform((word) => ['true', 'yes', 'on'].includes(word));
}

/** A section may be left out, or stand empty with its keys commented out. */
export function section<S extends z.ZodRawShape>(
  shape: S,
): z.ZodType<z.output<z.ZodObject<S>>, unknown> {
  return z.preprocess((value) => value ?? {}, z.strictObject(shape));
}

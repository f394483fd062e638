import { z } from 'zod';
import { messageOf } from './errors.js';
import * as scalars from './scalars.js';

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

/** In bits a second. */
export function rate(min?: number, max?: number): z.ZodType<number, unknown> {
  return parsed(scalars.rate(min, max));
}

/** In seconds. */
export function duration(min?: number, max?: number): z.ZodType<number, unknown> {
  return parsed(scalars.duration(min, max));
}

export function decimal(min: number, max: number): z.ZodType<number, unknown> {
  return parsed(scalars.decimal(min, max));
}

export function integer(min: number, max: number): z.ZodType<number, unknown> {
  return parsed(scalars.integer(min, max));
}

/** One of a few words, in any letter case. */
export function choice<const T extends string>(words: readonly T[]): z.ZodType<T, unknown> {
  return parsed(scalars.choice(words));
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

import { z } from 'zod';
import { UsageError } from '../../config/errors.js';
import { duration, parsed, rate } from '../../config/fields.js';

export const name = parsed((text) => {
  if (/^[a-z0-9][\w.-]{0,47}$/i.test(text)) return text;
  throw new UsageError(
    'allowed: up to 48 letters, digits, "-", "_" and ".", from a letter or digit',
  );
});

/** A name in which `*` stands for any text. */
export const pattern = parsed((text) => {
  if (/^[\w.*-]{1,100}$/.test(text)) return text;
  throw new UsageError('expected a name, or a pattern such as slow*');
});

export function matches(glob: string, text: string): boolean {
  const [first, ...rest] = glob.split('*');
  const last = rest.pop();
  if (last === undefined) return glob === text;
  let at = text.startsWith(first) ? first.length : -1;
  for (const part of rest) {
    const found = at < 0 ? -1 : text.indexOf(part, at);
    at = found < 0 ? -1 : found + part.length;
  }
  return at >= 0 && text.length - last.length >= at && text.endsWith(last);
}

export const prose = parsed((text) => {
  if (text.length > 0 && text.length <= 10_000) return text;
  throw new UsageError('expected text of up to 10,000 characters');
});

export const percentage = parsed((text) => {
  const value = /^(\d+\.?\d*|\.\d+)\s*%$|^0$/.test(text) ? parseFloat(text) : NaN;
  if (value <= 100) return value / 100;
  throw new UsageError('allowed: 0% to 100%, with the percent sign');
});

export const linkRate = rate(8e3, 1e11);
export const delay = duration(0, 10);

/** A list, or its only item without the brackets. */
export function oneOrMore<T>(item: z.ZodType<T>, max: number, min = 1): z.ZodType<T[], unknown> {
  return z.preprocess(
    (value) => (Array.isArray(value) || value === undefined ? (value as unknown) : [value]),
    z.array(item).min(min).max(max),
  );
}

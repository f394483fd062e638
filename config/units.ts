import { UsageError } from './errors.js';

const QUANTITY = /^(\d+(?:\.\d+)?|\.\d+)\s*([a-zµμ/]*)$/i;
const PREFIXES: Record<string, number> = {
  '': 1,
  k: 1e3,
  m: 1e6,
  g: 1e9,
  t: 1e12,
  ki: 2 ** 10,
  mi: 2 ** 20,
  gi: 2 ** 30,
  ti: 2 ** 40,
};
const SECONDS = new Map([
  ...['us', '\u00b5s', '\u03bcs'].map((unit) => [unit, 1e-6] as const),
  ...['ms', 'msec'].map((unit) => [unit, 1e-3] as const),
  ...['s', 'sec', 'secs', 'second', 'seconds'].map((unit) => [unit, 1] as const),
  ...['min', 'mins', 'minute', 'minutes'].map((unit) => [unit, 60] as const),
  ...['h', 'hour', 'hours'].map((unit) => [unit, 3600] as const),
]);

function split(text: string, expected: string): { value: number; digits: string; unit: string } {
  const match = QUANTITY.exec(text.trim());
  if (!match || Number(match[1]) > Number.MAX_SAFE_INTEGER) {
    const hint = text.includes(',') ? ' (write numbers with a point and no commas)' : '';
    throw new UsageError(`expected ${expected}${hint}`);
  }
  return { value: Number(match[1]), digits: match[1], unit: match[2] };
}

/** Bits a second from `2mbit`, `2 Mbit/s` or `1 MB/s`. Refuses spellings that read two ways. */
export function parseRate(text: string): number {
  const expected = 'a rate such as 2mbit, 500 kbit/s or 1 MB/s';
  const { value, digits, unit } = split(text, expected);
  const match = /^([kmgt]i?)?(bits?(?:\/s)?|bytes?\/s|b\/s|bps|b|)$/i.exec(unit);
  if (!match) throw new UsageError(`expected ${expected}`);
  const prefix = (match[1] ?? '').toLowerCase();
  const base = match[2];
  // Without rounding, 4.1mbit would be 4099999.9999999995.
  const amount = Number((value * PREFIXES[prefix]).toPrecision(15));
  // Someone who writes mega as "m" ignores capitals, so their "b" may mean bits or bytes.
  if (/^bit/i.test(base) || (base === 'b/s' && !/^[mgt]/.test(unit))) return amount;
  if (/^byte/i.test(base) || /^B\/[sS]$/.test(base)) return amount * 8;
  const shown = prefix === 'k' ? 'k' : prefix.replace(/^./, (letter) => letter.toUpperCase());
  throw new UsageError(
    `could mean bits or bytes a second: write ${digits}${prefix}bit for bits, ` +
      `or ${digits} ${shown}B/s for bytes`,
  );
}

/** Seconds from `200ms`, `5s` or `2min`. */
export function parseDuration(text: string): number {
  const expected = 'a duration with its unit, such as 200ms or 5s';
  const { value, unit } = split(text, expected);
  const scale = SECONDS.get(unit.toLowerCase());
  if (scale === undefined) throw new UsageError(`expected ${expected}`);
  return scale < 1 ? value / Math.round(1 / scale) : value * scale;
}

/** Bytes from `1500`, `64kB` or `2 GiB`. */
export function parseSize(text: string): number {
  const expected = 'a size in bytes such as 1500, 64kB or 2GiB';
  const { value, unit } = split(text, expected);
  const match = /^([kmgt]i?)?(?:b|bytes?)?$/.exec(unit.toLowerCase());
  if (!match) throw new UsageError(`expected ${expected}`);
  return Math.round(value * PREFIXES[match[1] ?? '']);
}

function scaled(value: number, units: string[]): string {
  let step = 0;
  while (step < units.length - 1 && Math.abs(value) >= 999.5 * 1000 ** step) step++;
  return `${Number((value / 1000 ** step).toPrecision(3))} ${units[step]}`;
}

export function formatRate(bitsPerSecond: number): string {
  return scaled(bitsPerSecond, ['bit/s', 'kbit/s', 'Mbit/s', 'Gbit/s']);
}

export function formatSize(bytes: number): string {
  return scaled(bytes, ['B', 'kB', 'MB', 'GB', 'TB']);
}

export function formatDuration(seconds: number): string {
  return scaled(seconds * 1000, ['ms', 's']);
}

export function formatPercent(ratio: number): string {
  return `${(ratio * 100).toFixed(2)}%`;
}

// Times and rates as they stand in a spreadsheet's cells and headings.
import { UsageError } from '../../config/errors.js';
import { parseDuration, parseRate } from '../../config/units.js';

export type DecimalMark = '.' | ',';

const NUMBER = /^\+?([\d.,][\d.,' ’]*?(?:e[+-]?\d+)?)\s*([a-zµμ/]*)$/i;
const CLOCK = /^(?:(\d{4}-\d\d-\d\d)[T ])?(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)(Z|[+-]\d\d:?\d\d)?$/;

export const isQuantity = (cell: string): boolean => NUMBER.test(cell) || CLOCK.test(cell);

/** The mark that a cell shows to be its decimal one. `1,500` and `1.500` show nothing. */
export function decimalMarkIn(cell: string): DecimalMark | undefined {
  const digits = NUMBER.exec(cell)?.[1] ?? '';
  const marks = digits.match(/[.,]/g) ?? [];
  const last = marks.at(-1) as DecimalMark | undefined;
  if (!last || /^[1-9]\d{0,2}[.,]\d{3}$/.test(digits)) return undefined;
  // A mark that comes twice separates thousands, so the decimal one is the other.
  if (marks.at(-2) === last) return last === '.' ? ',' : '.';
  return last;
}

/** A cell's number, and the unit that follows it, if any. */
function split(cell: string, mark: DecimalMark | undefined): [value: number, unit: string] {
  const [, digits, unit] = NUMBER.exec(cell) ?? [];
  if (digits === undefined) throw new UsageError('expected a number, of 0 or more');
  if (!mark && /[.,]/.test(digits)) {
    throw new UsageError('its mark could be a decimal one or separate thousands; leave those out');
  }
  const [whole, ...rest] = digits.split(mark ?? '.');
  const isWellFormed = /^\d*(e[+-]?\d+)?$|^\d{1,3}([.,' ’]\d{3})+$/i.test(whole) && rest.length < 2;
  const value = Number([whole.replace(/[.,' ’]/g, ''), ...rest].join('.'));
  if (isWellFormed && Number.isFinite(value)) return [value, unit];
  throw new UsageError(`expected a number with "${mark ?? '.'}" as its decimal mark`);
}

/** `unit` is that of the column, for a cell without its own. */
export function secondsIn(cell: string, unit: string, mark: DecimalMark | undefined): number {
  const clock = CLOCK.exec(cell);
  if (clock) {
    const [, date, hours = '0', minutes, seconds, zone = 'Z'] = clock;
    const midnight = date ? Date.parse(`${date}T00:00:00${zone}`) / 1000 : 0;
    if (Number.isNaN(midnight)) throw new UsageError('there is no such date');
    return (
      midnight + 3600 * Number(hours) + 60 * Number(minutes) + Number(seconds.replace(',', '.'))
    );
  }
  const [value, own] = split(cell, mark);
  return value * parseDuration(`1${own || unit}`);
}

export function bitsPerSecondIn(cell: string, unit: string, mark: DecimalMark | undefined): number {
  const [value, own] = split(cell, mark);
  // Measuring tools write Mbps and kbps for bits, and MBps for bytes.
  const spelled = (own || unit).replace(/Bps$/, 'B/s').replace(/(?:b|bits?)(?:ps|\/sec)$/i, 'bit');
  return value * parseRate(`1${spelled}`);
}

const TIME_UNITS: [pattern: RegExp, unit: string][] = [
  [/^(ms|msecs?|millis(econds?)?)$/i, 'ms'],
  [/^([uµμ]s|usecs?|microseconds?)$/i, 'us'],
  [/^(mins?|minutes?)$/i, 'min'],
  [/^(h|hours?)$/i, 'h'],
];

/** The words of a heading such as `Rate (Mbit/s)`, `rate_kbps` or `timeMs`. */
function wordsOf(heading: string): string[] {
  const spaced = heading.replace(/([a-z]{3})([A-Z])/g, '$1 $2');
  return spaced.replace(/[\s_-]per[\s_-]sec(ond)?/i, '/s').split(/[^\p{L}/]+/u);
}

export function timeUnitIn(heading: string): string {
  const words = wordsOf(heading).flatMap((word) => word.split('/'));
  return TIME_UNITS.find(([pattern]) => words.some((word) => pattern.test(word)))?.[1] ?? 's';
}

/** The word in a spelling that `bitsPerSecondIn` takes, if it is a unit of rate. */
export function asRateUnit(word: string): string | undefined {
  const unit = word.replace(/^(kilo|mega|giga)/i, (prefix) => prefix[0]).replace(/\/sec$/i, '/s');
  const isUnit = /^([kmg]i?)?(bits?(ps|\/s)?|bytes?(\/s)?|bps|b\/s)$|^[kmg]i?b$/i.test(unit);
  return isUnit ? unit : undefined;
}

export function rateUnitIn(heading: string): string | undefined {
  return wordsOf(heading).map(asRateUnit).find(Boolean);
}

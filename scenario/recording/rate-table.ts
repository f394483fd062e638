// A table of times and rates, as a spreadsheet saves it. Each rate holds until the next row.
import { parse } from 'csv-parse/sync';
import { messageOf, UsageError } from '../../config/errors.js';
import { most, sum } from '../../math/statistics.js';
import * as cells from './quantities.js';
import { MAX_STEPS, quoted, type RateStep, Recording } from './recording.js';

/** A comma comes late, as it may be a decimal mark where one of the others separates cells. */
const DELIMITERS = ['\t', ';', '|', ',', ' '];
const TIME_HEADING = /time|zeit|temps|elapsed|offset|^(t|s|ms|secs?|seconds?|minutes?)\b/i;
const RATE_HEADING = /rate|capacity|bandwidth|throughput|speed|bps|bit/i;
/** A spreadsheet's errors, such as `#REF!` and `#N/A`, are no comments. */
const COMMENT = /^#(?![A-Z/0]+[!?]?$)/;
const FOOTER = /^(grand )?(total|sum|average|mean|median|min|max|count|gesamt|mittel)/i;
/** A table without a unit whose rates all lie below this cannot mean bits a second. */
const LEAST_PLAUSIBLE_RATE = 8000;
const MAX_RATE = 1e11;

interface TableRow {
  line: number;
  cells: string[];
}

interface Columns {
  time: number;
  rate: number;
}

const isData = (row: TableRow): boolean =>
  !COMMENT.test(row.cells[0]) && row.cells.filter(cells.isQuantity).length >= 2;

const hasFigure = (row: TableRow): boolean =>
  !COMMENT.test(row.cells[0]) && row.cells.some(cells.isQuantity);

export function parseRateTable(text: string): Recording {
  const { rows, delimiter } = tableIn(text);
  const model = rows.findIndex(isData);
  // A row with a damaged cell is still a row of the table, and must be refused and not skipped.
  const first = rows.slice(0, model).findLastIndex((row) => !hasFigure(row)) + 1;
  const titles = titlesIn(rows.slice(0, first));
  const columns = columnsOf(titles, rows[model]);
  const last = rows.findLastIndex((row) => hasFigure(row) && !FOOTER.test(row.cells[0]));
  const data = rows.slice(first, Math.max(model, last) + 1);
  const width = titles.length || rows[model].cells.length;
  const wide = data.find((row) => row.cells.findLastIndex(Boolean) >= width);
  if (wide) {
    throw new UsageError(`line ${wide.line} has too many cells; write numbers without a comma`);
  }
  const steps = stepsOf(data, columns, titles, markOf(data, columns, delimiter));
  const mean = meanOf(steps);
  if (!(mean > 0)) throw new UsageError('all its rates are 0');
  return new Recording(mean, () => steps);
}

/** The columns' headings, with their units if those stand in a row of their own. */
function titlesIn(above: TableRow[]): string[] {
  const [last = [], before = []] = above
    .map((row) => row.cells)
    .filter((row) => row.filter(Boolean).length >= 2)
    .reverse();
  const isUnits = last.some((cell) => cells.asRateUnit(cell.replace(/[()[\]]/g, '')));
  if (!isUnits || before.length !== last.length) return last;
  return last.map((unit, i) => `${before[i]} ${unit}`);
}

/** Reads the text with the first delimiter that splits any of its early lines into figures. */
function tableIn(text: string): { rows: TableRow[]; delimiter: string } {
  const start = text.slice(0, 65_536).split('\n', 100).join('\n');
  const delimiter = DELIMITERS.find((each) => rowsOf(start, each, true).some(isData));
  if (delimiter === undefined) {
    throw new UsageError(
      "expected rows of a time and a rate, or Mahimahi's format of one time a line",
    );
  }
  const rows = rowsOf(text, delimiter, false);
  if (rows.length > MAX_STEPS) throw new UsageError(`has more than ${MAX_STEPS} rows`);
  return { rows, delimiter };
}

function rowsOf(text: string, delimiter: string, skipsFaults: boolean): TableRow[] {
  const rows: TableRow[] = [];
  try {
    parse(text, {
      delimiter,
      trim: delimiter !== ' ',
      relax_column_count: true,
      relax_quotes: true,
      skip_records_with_error: skipsFaults,
      to: MAX_STEPS + 1,
      on_record(record: string[], { lines }) {
        const found = delimiter === ' ' ? wordsAsCells(record) : record.map((c) => c.trim());
        const isComment = COMMENT.test(found[0] ?? '') && rows.some(isData);
        if (found.some(Boolean) && !isComment) rows.push({ line: lines, cells: found });
        return rows.length > MAX_STEPS ? record : null;
      },
    });
  } catch (error) {
    throw new UsageError(`is no valid CSV: ${quoted(messageOf(error))}`, { cause: error });
  }
  return rows;
}

/** Where spaces separate cells, `# time (ms)` is one heading and `5 Mbit/s` one figure. */
function wordsAsCells(words: string[]): string[] {
  const line = words.filter(Boolean).join(' ');
  return line.split(/(?<!^#) (?![([]|(?:[kmg]?bits?(?:\/s)?|[kmg]?bps|m?s)(?: |$))/i);
}

/** Two columns of figures are time and rate, unless their headings say otherwise. */
function columnsOf(titles: string[], { cells: row }: TableRow): Columns {
  const numeric = row.flatMap((cell, i) => (cells.isQuantity(cell) ? i : []));
  const headed = (pattern: RegExp): number[] =>
    numeric.filter((i) => pattern.test(titles[i] ?? ''));
  const rates = headed(RATE_HEADING);
  const times = headed(TIME_HEADING).filter((i) => !rates.includes(i));
  if (times.length === 1 && rates.length === 1) return { time: times[0], rate: rates[0] };
  if (numeric.length === 2) {
    const isReversed = times[0] === numeric[1] || (rates.length === 1 && rates[0] === numeric[0]);
    const [time, rate] = isReversed ? numeric.reverse() : numeric;
    return { time, rate };
  }
  throw new UsageError(
    `has ${numeric.length} columns of figures; head one "time" and one "rate", and no other so`,
  );
}

function markOf(
  data: TableRow[],
  columns: Columns,
  delimiter: string,
): cells.DecimalMark | undefined {
  for (const row of data) {
    const mark = [columns.time, columns.rate].map((i) => cells.decimalMarkIn(row.cells[i] ?? ''));
    if (mark[0] ?? mark[1]) return mark[0] ?? mark[1];
  }
  // A spreadsheet that separates cells by commas writes decimal points.
  return delimiter === ',' ? '.' : undefined;
}

function stepsOf(
  data: TableRow[],
  columns: Columns,
  titles: string[],
  mark: cells.DecimalMark | undefined,
): RateStep[] {
  const timeUnit = cells.timeUnitIn(titles[columns.time] ?? '');
  const rateUnit = cells.rateUnitIn(titles[columns.rate] ?? '');
  const read = (row: TableRow, key: keyof Columns, convert: (cell: string) => number): number => {
    const cell = row.cells[columns[key]] ?? '';
    try {
      return convert(cell);
    } catch (error) {
      const why = cell === '' && key === 'rate' ? 'write 0 for an outage' : messageOf(error);
      throw new UsageError(`line ${row.line}: the ${key} is ${quoted(cell)}; ${why}`);
    }
  };
  const times = data.map((row) => read(row, 'time', (c) => cells.secondsIn(c, timeUnit, mark)));
  const rates = data.map((row) =>
    read(row, 'rate', (cell) => {
      const unit = cells.asRateUnit(row.cells[columns.rate + 1] ?? '') ?? rateUnit ?? 'bit';
      const rate = cells.bitsPerSecondIn(cell, unit, mark);
      if (rate <= MAX_RATE) return rate;
      throw new UsageError('allowed: at most 100 Gbit/s');
    }),
  );
  const early = times.findIndex((time, i) => time < times[i - 1]);
  if (early >= 0) throw new UsageError(`line ${data[early].line} is earlier than the line before`);
  if (!rateUnit && most(rates) > 0 && most(rates) < LEAST_PLAUSIBLE_RATE) {
    throw new UsageError(
      `its highest rate would be ${most(rates)} bit/s; name the unit in the heading, ` +
        'such as "rate (Mbit/s)"',
    );
  }
  return times.map((time, i) => ({
    atSeconds: Number((time - times[0]).toFixed(6)),
    bitsPerSecond: rates[i],
  }));
}

/** The last row counts for as long as the average row does. */
function meanOf(steps: RateStep[]): number {
  const usualSeconds = steps[steps.length - 1].atSeconds / (steps.length - 1) || 1;
  const lengths = steps.map(({ atSeconds }, i) =>
    i + 1 < steps.length ? steps[i + 1].atSeconds - atSeconds : usualSeconds,
  );
  return sum(steps.map(({ bitsPerSecond }, i) => bitsPerSecond * lengths[i])) / sum(lengths);
}

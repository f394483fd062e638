import { rateOfTag, TAG_INFINITY } from '../../wire/tag/units.js';
import { formatValue } from '../results/check.js';
import type { Unit } from '../results/metrics.js';
import type { Flow } from '../model.js';
import type { Check, Run } from '../results/result.js';
import { least, mean, most } from '../../math/statistics.js';
import { counted, markup, note, type Content, type Markup } from './markup.js';
import { ratiosOf } from './charts/summary.js';

export const MAX_ROWS = 1000;

/** A heading, and its cell. Those with a unit hold numbers. */
type Column<T> = [string, (row: T) => Content] | [string, (row: T) => number, Unit];

function shown(value: number, unit: Unit): string {
  if (Number.isNaN(value)) return '–';
  return unit === 'ratio' && Number.isFinite(value) ? value.toFixed(3) : formatValue(value, unit);
}

/** Columns with nothing in them are left out. */
function table<T>(rows: T[], columns: Column<T>[]): Markup {
  if (rows.length === 0) return markup``;
  const used = columns.filter(([, cell]) => rows.some((row) => cell(row) || cell(row) === 0));
  const align = (column: Column<T>): string => (column.length === 3 ? 'number' : 'text');
  const head = used.map((column) => markup`<th class="${align(column)}">${column[0]}</th>`);
  const body = rows.slice(0, MAX_ROWS).map((row) => {
    const cells = used.map((column) => {
      const content = column.length === 3 ? shown(column[1](row), column[2]) : column[1](row);
      return markup`<td class="${align(column)}">${content}</td>`;
    });
    return markup`<tr>${cells}</tr>\n`;
  });
  const rest = rows.length - body.length;
  return markup`<div class="scroll"><table><thead><tr>${head}</tr></thead><tbody>${body}</tbody></table></div>${rest > 0 && note(`The JSON report has the other ${rest}.`)}`;
}

export function badge(outcome: Check['outcome'], text: string = outcome): Markup {
  return markup`<span class="badge ${outcome}">${text}</span>`;
}

/** Missed ones first. */
export function checkTable(runs: Run[]): Markup {
  const rows = runs
    .flatMap(({ variant, checks }) => checks.map((check) => ({ ...check, variant })))
    .sort((a, b) => Number(b.outcome === 'missed') - Number(a.outcome === 'missed'));
  return table(rows, [
    ['Outcome', (row) => badge(row.outcome)],
    ['Variant', (row) => runs.length > 1 && row.variant.name],
    ['Expectation', (row) => row.title],
    ['Found', (row) => row.found],
    ['Wanted', (row) => row.wanted],
    ['Published', (row) => row.published],
  ]);
}

export function overviewTable(runs: Run[]): Markup {
  const ratio = (combine: (ratios: number[]) => number) => (run: Run) =>
    ratiosOf(run).length > 0 ? combine(ratiosOf(run)) : NaN;
  return table(runs, [
    ['Variant', (run) => run.variant.name],
    ['Receivers', (run) => new Set(run.receivers.map(({ node }) => node)).size, 'number'],
    ['Rate ÷ fair share: lowest', ratio(least), 'ratio'],
    ['mean', ratio(mean), 'ratio'],
    ['highest', ratio(most), 'ratio'],
  ]);
}

export function flowTable({ variant }: Run): Markup {
  const audience = ({ receivers }: Flow): string =>
    receivers.length > 4
      ? counted(receivers.length, 'receiver')
      : receivers.map(({ node }) => node).join(', ');
  const offered = ({ bitsPerSecond }: Flow): number =>
    bitsPerSecond < Infinity ? bitsPerSecond : NaN;
  return table(variant.flows, [
    ['Flow', (flow) => flow.name],
    ['Kind', (flow) => flow.kind],
    ['From', (flow) => flow.from],
    ['To', audience],
    ['Offers', offered, 'rate'],
    ['Starts', (flow) => flow.startSeconds, 'seconds'],
    ['Stops', (flow) => Math.min(flow.stopSeconds, variant.durationSeconds), 'seconds'],
  ]);
}

export function receiverTable({ receivers }: Run): Markup {
  return table(receivers, [
    ['Flow', (row) => row.flow],
    ['Receiver', (row) => row.node],
    ['Rate', (row) => row.bitsPerSecond, 'rate'],
    ['Fair share', (row) => row.shareBitsPerSecond, 'rate'],
    ['Rate ÷ share', (row) => row.shareRatio, 'ratio'],
    ['Delivered', (row) => row.deliveredRatio, 'percent'],
  ]);
}

export function linkTable({ links, variant }: Run): Markup {
  const open = rateOfTag(TAG_INFINITY, variant.b0);
  return table(links, [
    ['Link', (row) => row.link],
    ['Used', (row) => row.utilizationRatio, 'percent'],
    ['Queue loss', (row) => row.queueLossRatio, 'percent'],
    ['Queue delay', (row) => row.queueDelaySeconds, 'seconds'],
    ['Threshold', ({ thresholdBitsPerSecond: rate }) => (rate >= open ? Infinity : rate), 'rate'],
  ]);
}

export function figureTable({ trace }: Run): Markup {
  return table(trace.figures ?? [], [
    ['Figure', (row) => row.name],
    ['Flow', (row) => row.flow],
    ['Node', (row) => row.node],
    ['Link', (row) => row.link],
    ['Value', (row) => row.value, 'number'],
  ]);
}

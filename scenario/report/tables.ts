import { rateOfTag, TAG_INFINITY } from '../../wire/tag/units.js';
import type { Flow } from '../model.js';
import { type Check, formatEstimate } from '../results/check.js';
import type { Unit } from '../results/metrics.js';
import type { Summary } from '../results/summary.js';
import { counted, markup, note, type Content, type Markup } from './markup.js';

export const MAX_ROWS = 1000;

/** A heading, and its cell. Those with a unit hold numbers. */
type Column<T> = [string, (row: T) => Content] | [string, (row: T) => number, Unit];

function shown(value: number, margin: number, unit: Unit): string {
  if (Number.isNaN(value)) return '–';
  if (unit !== 'ratio' || !Number.isFinite(value)) return formatEstimate(value, margin, unit);
  return value.toFixed(3) + (Number.isFinite(margin) ? ` ± ${margin.toFixed(3)}` : '');
}

/** Columns with nothing in them are left out. A row's `margin` gives its numbers their ±. */
function table<T extends object>(
  rows: (T & { margin?: NoInfer<T> })[],
  columns: Column<T>[],
): Markup {
  if (rows.length === 0) return markup``;
  const used = columns.filter(([, cell]) => rows.some((row) => cell(row) || cell(row) === 0));
  const align = (column: Column<T>): string => (column.length === 3 ? 'number' : 'text');
  const head = used.map((column) => markup`<th class="${align(column)}">${column[0]}</th>`);
  const body = rows.slice(0, MAX_ROWS).map((row) => {
    const cells = used.map((column) => {
      const content =
        column.length === 3
          ? shown(column[1](row), row.margin ? column[1](row.margin) : NaN, column[2])
          : column[1](row);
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
export function checkTable(runs: Summary[]): Markup {
  const rows = runs
    .flatMap(({ variant, checks }) =>
      checks.map((check) => ({ ...check, variant, margin: undefined })),
    )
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

export function overviewTable(runs: Summary[]): Markup {
  const rows = runs.map(({ variant, receivers, fairness: { margin, ...ratios } }) => {
    const about = { name: variant.name, receivers: String(receivers.length) };
    return { ...about, ...ratios, margin: margin && { ...about, ...margin } };
  });
  return table<Omit<(typeof rows)[number], 'margin'>>(rows, [
    ['Variant', (row) => row.name],
    ['Receivers', (row) => row.receivers],
    ['Rate ÷ fair share: lowest', (row) => row.lowest, 'ratio'],
    ['mean', (row) => row.mean, 'ratio'],
    ['highest', (row) => row.highest, 'ratio'],
  ]);
}

export function flowTable({ variant }: Summary): Markup {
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
    ['Weight', (flow) => (flow.weight === 1 ? NaN : flow.weight), 'number'],
    ['Guarantee', (flow) => flow.guarantee || NaN, 'rate'],
    ['Starts', (flow) => flow.startAt, 'seconds'],
    ['Stops', (flow) => Math.min(flow.stopAt, variant.durationSeconds), 'seconds'],
  ]);
}

export function receiverTable({ receivers }: Summary): Markup {
  return table(receivers, [
    ['Flow', (row) => row.flow],
    ['Receiver', (row) => row.node],
    ['Rate', (row) => row.bitsPerSecond, 'rate'],
    ['Fair share', (row) => row.shareBitsPerSecond, 'rate'],
    ['Rate ÷ share', (row) => row.shareRatio, 'ratio'],
    ['Delivered', (row) => row.deliveredRatio, 'percent'],
    ['Delay', (row) => row.delaySeconds, 'seconds'],
    ['Pictures shown', (row) => row.picturesRatio ?? NaN, 'percent'],
    ['Rendition', (row) => row.rendition ?? NaN, 'ratio'],
  ]);
}

export function linkTable({ links, variant }: Summary): Markup {
  const open = rateOfTag(TAG_INFINITY, variant.b0);
  return table(links, [
    ['Link', (row) => row.link],
    ['Used', (row) => row.utilizationRatio, 'percent'],
    ['Queue loss', (row) => row.queueLossRatio, 'percent'],
    ['Queue delay', (row) => row.queueDelaySeconds, 'seconds'],
    ['Threshold', ({ thresholdBitsPerSecond: rate }) => (rate >= open ? Infinity : rate), 'rate'],
  ]);
}

export function figureTable({ figures }: Summary): Markup {
  return table(figures, [
    ['Figure', (row) => row.name],
    ['Flow', (row) => row.flow],
    ['Node', (row) => row.node],
    ['Link', (row) => row.link],
    ['Value', (row) => row.value, 'number'],
  ]);
}

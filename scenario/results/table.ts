import { columns } from '../../config/columns.js';
import { formatEstimate } from './check.js';
import type { Unit } from './metrics.js';
import { some } from '../format/scenario-error.js';
import { formatSeeds } from '../seeds.js';
import type { Check, LinkResult, ReceiverResult, Result } from './result.js';
import { type Averaged, type Fairness, summarize, type Summary } from './summary.js';

const MAX_ROWS = 24;
/** With more runs than this, each gets a line of figures instead of a table of receivers. */
const MAX_DETAILED_RUNS = 4;
const BAR_CELLS_A_SHARE = 10;
/** With short names, a row then fits 80 columns. */
const MAX_BAR_CELLS = 14;

const LABELS = {
  met: 'met',
  missed: 'MISSED',
  'known-miss': 'known miss:',
  shown: '',
  skipped: 'skipped',
};

/** A result as text for a terminal. */
export function formatResult(result: Result): string {
  const runs = summarize(result.runs);
  const blocks = [[[result.scenario, result.description].filter(Boolean).join(': ')]];
  if (runs.length > MAX_DETAILED_RUNS) blocks.push(overview(runs));
  for (const run of runs) {
    const parts = [
      ...(runs.length > MAX_DETAILED_RUNS
        ? []
        : [receiverTable(run), videoTable(run), linkTable(run)]),
      checkTable(run.checks),
    ].filter((part) => part.length > 0);
    if (parts.length === 0) continue;
    const lines = parts.flatMap((part) => ['', ...part.map((line) => `  ${line}`)]);
    blocks.push([headingOf(run), ...lines.slice(runs.length > MAX_DETAILED_RUNS ? 1 : 0)]);
  }
  const remarks = new Set(runs.flatMap((run) => run.remarks));
  if (result.strategy) remarks.add(`Every filter ran the strategy in ${result.strategy}.`);
  if (result.seeds.length > 1) remarks.add(aboutSeeds(result));
  const notRun = result.notRun.length > 0 ? [`Not run: ${some(result.notRun)}.`] : [];
  blocks.push([...remarks, ...notRun, verdict(runs.flatMap((run) => run.checks))]);
  return `${blocks.map((lines) => lines.join('\n')).join('\n\n')}\n`;
}

export function aboutSeeds({ seeds, notRun }: Result): string {
  const over = `${notRun.length > 0 ? 'the finished runs of ' : ''}${formatSeeds(seeds)}`;
  return `Figures are means over ${over}, and ± marks their 95% confidence intervals.`;
}

/** What shares the links out in a variant. */
export function regimeOf({ tuf, links }: Summary['variant']): string {
  if (tuf) return 'with TUF';
  const isFifo = links.every(({ qdisc }) => qdisc === 'fifo' || qdisc === 'netem');
  return isFifo ? 'plain FIFO' : 'without TUF';
}

function headingOf({ variant }: Summary): string {
  const [from, to] = [variant.settleSeconds, variant.durationSeconds].map((s) => +s.toFixed(1));
  return `${variant.name} (${regimeOf(variant)}; means from ${from} to ${to} s)`;
}

type NumberKey<T> = { [K in keyof T]-?: T[K] extends number | undefined ? K : never }[keyof T];

function cell<T>(row: Averaged<T>, key: NumberKey<T>, unit: Unit): string {
  const [value, margin] = [Number((row as T)[key]), Number(row.margin?.[key])];
  if (Number.isNaN(value)) return '-';
  if (unit !== 'ratio') return formatEstimate(value, margin, unit);
  return Number.isFinite(margin) ? `${value.toFixed(3)} ± ${margin.toFixed(3)}` : value.toFixed(2);
}

/** The fair share is at the upright line. */
function bar(ratio: number): string {
  if (Number.isNaN(ratio)) return '';
  const length = Math.round(ratio * BAR_CELLS_A_SHARE);
  const cells = length > MAX_BAR_CELLS ? '»'.padStart(MAX_BAR_CELLS, '█') : '█'.repeat(length);
  return `${cells.slice(0, BAR_CELLS_A_SHARE).padEnd(BAR_CELLS_A_SHARE, '·')}|${cells.slice(BAR_CELLS_A_SHARE)}`;
}

function receiverTable({ receivers: all, fairness }: Summary): string[] {
  const receivers = all.filter(({ picturesRatio }) => picturesRatio === undefined);
  if (receivers.length === 0) return [];
  const sorted = receivers.toSorted((a, b) => (a.shareRatio || 0) - (b.shareRatio || 0));
  const many = receivers.length > MAX_ROWS;
  const shown = many ? [...sorted.slice(0, 5), ...sorted.slice(-5)] : receivers;
  const lines = columns('llrrrrl', [
    ['flow', 'receiver', 'sent', 'received', 'fair share', 'ratio', ''],
    ...shown.map((receiver) => [
      receiver.flow,
      receiver.node,
      cell<ReceiverResult>(receiver, 'sentBitsPerSecond', 'rate'),
      cell<ReceiverResult>(receiver, 'bitsPerSecond', 'rate'),
      cell<ReceiverResult>(receiver, 'shareBitsPerSecond', 'rate'),
      cell<ReceiverResult>(receiver, 'shareRatio', 'ratio'),
      bar(receiver.shareRatio),
    ]),
  ]);
  if (!many) return lines;
  const average = cell<Fairness>(fairness, 'mean', 'ratio');
  const rest = `… ${receivers.length - shown.length} more in between; the mean ratio of all is ${average}`;
  return lines.toSpliced(6, 0, rest);
}

/** A viewer takes the best rendition that fits, not its whole share, so the ratio says little. */
function videoTable({ receivers }: Summary): string[] {
  const viewers = receivers.filter(({ picturesRatio }) => picturesRatio !== undefined);
  if (viewers.length === 0) return [];
  const many = viewers.length > MAX_ROWS;
  const worstFirst = viewers.toSorted((a, b) => (a.picturesRatio || 0) - (b.picturesRatio || 0));
  const shown = many ? worstFirst.slice(0, 10) : viewers;
  const lines = columns('llrrrr', [
    ['video', 'viewer', 'received', 'fair share', 'pictures shown', 'rendition'],
    ...shown.map((viewer) => [
      viewer.flow,
      viewer.node,
      cell<ReceiverResult>(viewer, 'bitsPerSecond', 'rate'),
      cell<ReceiverResult>(viewer, 'shareBitsPerSecond', 'rate'),
      cell<ReceiverResult>(viewer, 'picturesRatio', 'percent'),
      cell<ReceiverResult>(viewer, 'rendition', 'ratio'),
    ]),
  ]);
  return many ? [...lines, `… ${viewers.length - shown.length} more, who saw no less`] : lines;
}

function linkTable({ links }: Summary): string[] {
  const shaped = links.filter((link) => !Number.isNaN(link.utilizationRatio));
  if (shaped.length === 0) return [];
  const many = shaped.length > MAX_ROWS / 2;
  const shown = many
    ? shaped.toSorted((a, b) => b.utilizationRatio - a.utilizationRatio).slice(0, 5)
    : shaped;
  const lines = columns('lrrrrr', [
    ['link', 'rate', 'used', 'queue loss', 'queue delay', 'threshold'],
    ...shown.map((link) => [
      link.link,
      cell<LinkResult>(link, 'capacityBitsPerSecond', 'rate'),
      cell<LinkResult>(link, 'utilizationRatio', 'percent'),
      cell<LinkResult>(link, 'queueLossRatio', 'percent'),
      cell<LinkResult>(link, 'queueDelaySeconds', 'seconds'),
      cell<LinkResult>(link, 'thresholdBitsPerSecond', 'rate'),
    ]),
  ]);
  return many ? [...lines, `… ${shaped.length - shown.length} more, less busy`] : lines;
}

function overview(runs: Summary[]): string[] {
  const rows = runs.map(({ variant, receivers, fairness }) => [
    variant.name,
    String(receivers.length),
    ...(['lowest', 'mean', 'highest'] as const).map((key) =>
      cell<Fairness>(fairness, key, 'ratio'),
    ),
  ]);
  const head = ['variant', 'receivers', 'rate ÷ fair share: lowest', 'mean', 'highest'];
  return columns('lrrrr', [head, ...rows]);
}

function checkTable(checks: Check[]): string[] {
  return checks.map(({ outcome, title, found, wanted, published }) => {
    const notes = [wanted && `wanted ${wanted}`, published && `published: ${published}`];
    const aside = notes.filter(Boolean).join('; ');
    return `${LABELS[outcome].padEnd(7)} ${title}: ${found}${aside && ` (${aside})`}`;
  });
}

function verdict(checks: Check[]): string {
  const count = (outcome: Check['outcome']): number =>
    checks.filter((check) => check.outcome === outcome).length;
  const skipped = count('skipped') > 0 ? `, ${count('skipped')} skipped` : '';
  const known = count('known-miss') > 0 ? `, ${count('known-miss')} known to miss` : '';
  return `Expectations: ${count('met')} met, ${count('missed')} missed${known}${skipped}.`;
}

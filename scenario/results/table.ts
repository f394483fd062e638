import { columns } from '../../config/columns.js';
import { formatValue } from './check.js';
import type { Unit } from './metrics.js';
import { some } from '../format/mistake.js';
import type { Check, Result, Run } from './result.js';
import { mean } from '../../math/statistics.js';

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
  const { runs } = result;
  const blocks = [[[result.scenario, result.description].filter(Boolean).join(': ')]];
  if (runs.length > MAX_DETAILED_RUNS) blocks.push(overview(runs));
  for (const run of runs) {
    const parts = [
      ...(runs.length > MAX_DETAILED_RUNS ? [] : [receiverTable(run), linkTable(run)]),
      checkTable(run.checks),
    ].filter((part) => part.length > 0);
    if (parts.length === 0) continue;
    const lines = parts.flatMap((part) => ['', ...part.map((line) => `  ${line}`)]);
    blocks.push([headingOf(run), ...lines.slice(runs.length > MAX_DETAILED_RUNS ? 1 : 0)]);
  }
  const remarks = new Set(runs.flatMap((run) => run.trace.remarks ?? []));
  const notRun = result.notRun.length > 0 ? [`Not run: ${some(result.notRun)}.`] : [];
  blocks.push([...remarks, ...notRun, verdict(runs.flatMap((run) => run.checks))]);
  return `${blocks.map((lines) => lines.join('\n')).join('\n\n')}\n`;
}

function headingOf({ variant }: Run): string {
  const [from, to] = [variant.settleSeconds, variant.durationSeconds].map((s) => +s.toFixed(1));
  return `${variant.name} (${variant.tuf ? 'with TUF' : 'plain FIFO'}; means from ${from} to ${to} s)`;
}

const cell = (value: number, unit: Unit): string =>
  Number.isNaN(value) ? '-' : unit === 'ratio' ? value.toFixed(2) : formatValue(value, unit);

/** The fair share is at the upright line. */
function bar(ratio: number): string {
  if (Number.isNaN(ratio)) return '';
  const length = Math.round(ratio * BAR_CELLS_A_SHARE);
  const cells = length > MAX_BAR_CELLS ? '»'.padStart(MAX_BAR_CELLS, '█') : '█'.repeat(length);
  return `${cells.slice(0, BAR_CELLS_A_SHARE).padEnd(BAR_CELLS_A_SHARE, '·')}|${cells.slice(BAR_CELLS_A_SHARE)}`;
}

function receiverTable({ receivers }: Run): string[] {
  const sorted = receivers.toSorted((a, b) => (a.shareRatio || 0) - (b.shareRatio || 0));
  const many = receivers.length > MAX_ROWS;
  const shown = many ? [...sorted.slice(0, 5), ...sorted.slice(-5)] : receivers;
  const lines = columns('llrrrrl', [
    ['flow', 'receiver', 'sent', 'received', 'fair share', 'ratio', ''],
    ...shown.map((receiver) => [
      receiver.flow,
      receiver.node,
      cell(receiver.sentBitsPerSecond, 'rate'),
      cell(receiver.bitsPerSecond, 'rate'),
      cell(receiver.shareBitsPerSecond, 'rate'),
      cell(receiver.shareRatio, 'ratio'),
      bar(receiver.shareRatio),
    ]),
  ]);
  if (!many) return lines;
  const average = cell(mean(receivers.map(({ shareRatio }) => shareRatio)), 'ratio');
  const rest = `… ${receivers.length - shown.length} more in between; the mean ratio of all is ${average}`;
  return lines.toSpliced(6, 0, rest);
}

function linkTable({ links }: Run): string[] {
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
      cell(link.capacityBitsPerSecond, 'rate'),
      cell(link.utilizationRatio, 'percent'),
      cell(link.queueLossRatio, 'percent'),
      cell(link.queueDelaySeconds, 'seconds'),
      cell(link.thresholdBitsPerSecond, 'rate'),
    ]),
  ]);
  return many ? [...lines, `… ${shaped.length - shown.length} more, less busy`] : lines;
}

function overview(runs: Run[]): string[] {
  const rows = runs.map(({ variant, receivers }) => {
    const ratios = receivers.map(({ shareRatio }) => shareRatio).filter((r) => !Number.isNaN(r));
    ratios.sort((a, b) => a - b);
    const figures = [ratios[0] ?? NaN, mean(ratios), ratios.at(-1) ?? NaN];
    return [variant.name, String(receivers.length), ...figures.map((r) => cell(r, 'ratio'))];
  });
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

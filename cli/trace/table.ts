import { formatDuration, formatPercent, formatRate } from '../../config/units.js';
import type { AnsweredHop, SilentHop, TraceHop, TraceResult } from '../../daemon/trace/result.js';

const HEADINGS = [
  'hop',
  'host',
  'interface',
  'capacity',
  'fair rate',
  'in',
  'out',
  'loss',
  'delay',
];
const NONE = '-';

const rate = (bitsPerSecond: number | null | undefined): string =>
  typeof bitsPerSecond === 'number' ? formatRate(bitsPerSecond) : NONE;

/** Host names need not differ, so the address always goes with one. */
export function hopName(hop: TraceHop): string {
  if (!hop.answered) return hop.address ?? 'an unknown router';
  return hop.address ? `${hop.host} (${hop.address})` : hop.host;
}

export function whySilent({ runsTufnet }: SilentHop): string {
  return runsTufnet
    ? 'its tufnet is older than 0.3, has tracing off, or is behind a firewall'
    : 'it runs no tufnet, or one that is older than 0.3, has tracing off or has another key';
}

function fairRate({ filter, outInterface }: AnsweredHop): string {
  if (!filter) return outInterface ? 'no filter' : NONE;
  const fair = filter.fairBitsPerSecond === null ? 'unlimited' : rate(filter.fairBitsPerSecond);
  return filter.observing ? `${fair} (observing)` : fair;
}

function cellsOf(hop: TraceHop): string[] {
  if (!hop.answered) return [hopName(hop), `no answer: ${whySilent(hop)}`];
  const { filter } = hop;
  return [
    hopName(hop),
    hop.outInterface ?? hop.inInterface ?? NONE,
    rate(filter?.capacityBitsPerSecond),
    fairRate(hop),
    hop.isSource ? 'source' : rate(hop.inBitsPerSecond),
    rate(hop.outBitsPerSecond),
    filter ? formatPercent(filter.lossRatio) : NONE,
    filter?.rttSeconds ? formatDuration(filter.rttSeconds) : NONE,
  ];
}

/** One line a hop, from this machine up to the source. */
export function traceTable({ destination, source, hops }: TraceResult): string {
  const rows = [HEADINGS, ...hops.map((hop, number) => [String(number), ...cellsOf(hop)])];
  // A row's last cell is never padded, so a long remark widens no column.
  const widths = HEADINGS.map((_, column) =>
    Math.max(0, ...rows.map((row) => (column < row.length - 1 ? row[column].length : 0))),
  );
  const lines = rows.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column]))
      .join('  ')
      .trimEnd(),
  );
  return [source ? `${destination} from ${source}` : destination, ...lines].join('\n');
}

import { formatDuration, formatPercent, formatRate, formatSize } from '../../config/units.js';
import type { FilterStatus } from '../../daemon/filter/status.js';
import { block, count, packetsText, type Row } from './block.js';

/** `--json` has more. */
const NEIGHBORS_SHOWN = 16;
const CEILINGS_SHOWN = 10;
const STATES = { up: 'up', down: 'DOWN', 'options-dropped': 'up, but IP OPTIONS ARE DROPPED' };

type Neighbor = FilterStatus['neighbors'][number];

/** Lines under one label. `total` counts those that are not among them too. */
function rows(label: string, lines: string[], total: number): Row[] {
  const more = total > lines.length ? [`and ${count(total - lines.length)} more`] : [];
  return [...lines, ...more].map((line, i) => [i === 0 ? label : '', line]);
}

function neighborText({ address, state, b0, b0Mismatch, own }: Neighbor): string {
  const mismatch = b0Mismatch ? `, with ANOTHER b0 (${b0})` : '';
  const limit = own?.fairBitsPerSecond
    ? `; ${formatRate(own.fairBitsPerSecond)} a flow, set by ${own.limit.reason}`
    : '';
  return `${address}, ${STATES[state]}${mismatch}${limit}`;
}

function neighborRows({ neighbors, discovers }: FilterStatus): Row[] {
  if (neighbors.length === 0) return [['neighbour', discovers ? 'none found yet' : 'none']];
  const urgency = ({ state, b0Mismatch, own }: Neighbor): number =>
    state !== 'up' || b0Mismatch ? 2 : Number(Boolean(own?.fairBitsPerSecond));
  const shown = neighbors.toSorted((a, b) => urgency(b) - urgency(a)).slice(0, NEIGHBORS_SHOWN);
  const label = neighbors.length > 1 ? 'neighbours' : 'neighbour';
  return rows(label, shown.map(neighborText), neighbors.length);
}

function limitRows({ fairBitsPerSecond: fair, atFloor, limit }: FilterStatus): Row[] {
  const { capacityBitsPerSecond: capacity, competingBitsPerSecond, competingFlows } = limit;
  const floor = atFloor ? ', held at the floor by silence' : '';
  const flows = `${count(competingFlows)} lasting flow${competingFlows === 1 ? '' : 's'}`;
  return [
    ['fair rate', fair === null ? 'unlimited' : `${formatRate(fair)} a flow${floor}`],
    limit.limit !== 'none' && ['set by', limit.reason],
    capacity !== null && ['capacity', formatRate(capacity)],
    competingBitsPerSecond > 0 && ['untagged', `${formatRate(competingBitsPerSecond)}, ${flows}`],
  ];
}

export function filterBlock(filter: FilterStatus): string {
  const { rttSeconds, fallback, ceilings } = filter;
  const traffic = (verdict: 'passed' | 'dropped' | 'pruned', label: string = verdict): Row => [
    label,
    `${formatRate(filter[`${verdict}BitsPerSecond`])} now; ` +
      `${packetsText(filter[`${verdict}Packets`])}, ${formatSize(filter[`${verdict}Bytes`])}`,
  ];
  const heaviest = ceilings.heaviest
    .slice(0, CEILINGS_SHOWN)
    .map((to) => `${to.destination}, ${formatRate(to.bitsPerSecond)}`);
  const state = filter.present ? (filter.up ? '' : ', LINK DOWN') : ', NO SUCH INTERFACE';
  return block(`filter ${filter.interface}: ${filter.strategy}${state}`, [
    ...limitRows(filter),
    ['loss', formatPercent(filter.lossRatio)],
    rttSeconds !== null && ['RTT', formatDuration(rttSeconds)],
    ...neighborRows(filter),
    traffic('passed'),
    traffic('dropped'),
    ...rows('ceilings', heaviest, ceilings.count),
    filter.prunedPackets > 0 && traffic('pruned', 'saved'),
    filter.malformedPackets > 0 && ['malformed', packetsText(filter.malformedPackets)],
    filter.dataplane !== null && [
      'dataplane',
      `${filter.dataplane}${fallback ? ` (not eBPF: ${fallback})` : ''}`,
    ],
  ]);
}

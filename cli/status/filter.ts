import { formatDuration, formatPercent, formatRate, formatSize } from '../../config/units.js';
import type { FilterStatus } from '../../daemon/filter/status.js';
import { nameText } from '../../daemon/neighbor-names.js';
import { block, count, listRows, packetsText, type StatusRow } from './block.js';
import { destinationRows, hintRows } from './destinations.js';

/** `--json` has more. */
const NEIGHBORS_SHOWN = 16;
const CEILINGS_SHOWN = 10;
const STATES = { up: 'up', down: 'DOWN', 'options-dropped': 'up, but IP OPTIONS ARE DROPPED' };

type ListedNeighbor = FilterStatus['neighbors'][number];

function neighborText({ state, b0, b0Mismatch, own, ...name }: ListedNeighbor): string {
  const mismatch = b0Mismatch ? `, with ANOTHER b0 (${b0})` : '';
  const limit = own?.fairBitsPerSecond
    ? `; ${formatRate(own.fairBitsPerSecond)} a flow, set by ${own.limit.reason}`
    : '';
  return `${nameText(name)}, ${STATES[state]}${mismatch}${limit}`;
}

function neighborRows({ neighbors, discovers }: FilterStatus): StatusRow[] {
  if (neighbors.length === 0) return [['neighbour', discovers ? 'none found yet' : 'none']];
  const urgency = ({ state, b0Mismatch, own }: ListedNeighbor): number =>
    state !== 'up' || b0Mismatch ? 2 : Number(Boolean(own?.fairBitsPerSecond));
  const shown = neighbors.toSorted((a, b) => urgency(b) - urgency(a)).slice(0, NEIGHBORS_SHOWN);
  const label = neighbors.length > 1 ? 'neighbours' : 'neighbour';
  return listRows(label, shown.map(neighborText), neighbors.length);
}

function limitRows(filter: FilterStatus): StatusRow[] {
  const { fairBitsPerSecond: fair, atFloor, limit, guaranteeServedRatio: served } = filter;
  const { capacityBitsPerSecond: capacity, competingBitsPerSecond, competingFlows } = limit;
  const isLimited = filter.destinations.heaviest.some((each) => each.limit);
  const unlimited = `unlimited${isLimited ? ' for the link as a whole, but see below' : ''}`;
  const floor = atFloor ? ', held at the floor by silence' : '';
  const flows = `${count(competingFlows)} lasting flow${competingFlows === 1 ? '' : 's'}`;
  return [
    ['fair rate', fair === null ? unlimited : `${formatRate(fair)} a flow${floor}`],
    fair !== null && limit.limit !== 'none' && ['set by', limit.reason],
    served < 1 && ['guarantees', `EXCEED THE LINK: ${Math.round(100 * served)}% of each is served`],
    capacity !== null && ['capacity', formatRate(capacity)],
    competingBitsPerSecond > 0 && ['untagged', `${formatRate(competingBitsPerSecond)}, ${flows}`],
  ];
}

export function filterBlock(filter: FilterStatus): string {
  const { rttSeconds, fallback, ceilings } = filter;
  const traffic = (
    verdict: 'passed' | 'dropped' | 'wouldDrop' | 'pruned',
    label: string = verdict,
  ): StatusRow => [
    label,
    `${formatRate(filter[`${verdict}BitsPerSecond`])} now; ` +
      `${packetsText(filter[`${verdict}Packets`])}, ${formatSize(filter[`${verdict}Bytes`])}`,
  ];
  const heaviest = ceilings.heaviest
    .slice(0, CEILINGS_SHOWN)
    .map((to) => `${to.destination}, ${formatRate(to.bitsPerSecond)}`);
  const state = filter.present ? (filter.up ? '' : ', LINK DOWN') : ', NO SUCH INTERFACE';
  const observing = filter.observing ? ', OBSERVING: nothing is dropped' : '';
  return block(`filter ${filter.interface}: ${filter.strategy}${observing}${state}`, [
    ...limitRows(filter),
    ['loss', formatPercent(filter.lossRatio)],
    rttSeconds !== null && ['RTT', formatDuration(rttSeconds)],
    ...neighborRows(filter),
    traffic('passed'),
    filter.observing ? traffic('wouldDrop', 'would drop') : traffic('dropped'),
    ...destinationRows(filter),
    ...listRows('ceilings', heaviest, ceilings.count),
    filter.prunedPackets > 0 && traffic('pruned'),
    filter.savedBitsPerSecond > 0 && ['saved', `${formatRate(filter.savedBitsPerSecond)} now`],
    ...hintRows(filter),
    filter.malformedPackets > 0 && ['malformed', packetsText(filter.malformedPackets)],
    filter.dataplane !== null && [
      'dataplane',
      `${filter.dataplane}${fallback ? ` (not eBPF: ${fallback})` : ''}`,
    ],
  ]);
}

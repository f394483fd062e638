import { formatDuration, formatPercent, formatRate, formatSize } from '../../config/units.js';
import type { FilterStatus } from '../../daemon/filter/status.js';
import { block, packetsText, type Row } from './block.js';

function neighborText({ neighbor }: FilterStatus): string {
  if (!neighbor) return 'none';
  const state = { up: 'up', down: 'DOWN', 'options-dropped': 'up, but IP OPTIONS ARE DROPPED' };
  const mismatch = neighbor.b0Mismatch ? `, with ANOTHER b0 (${neighbor.b0})` : '';
  return `${neighbor.address}, ${state[neighbor.state]}${mismatch}`;
}

export function filterBlock(filter: FilterStatus): string {
  const { fairBitsPerSecond: fair, rttSeconds, fallback } = filter;
  const traffic = (verdict: 'passed' | 'dropped'): Row => [
    verdict,
    `${formatRate(filter[`${verdict}BitsPerSecond`])} now; ` +
      `${packetsText(filter[`${verdict}Packets`])}, ${formatSize(filter[`${verdict}Bytes`])}`,
  ];
  const state = filter.present ? (filter.up ? '' : ', LINK DOWN') : ', NO SUCH INTERFACE';
  const floor = filter.atFloor ? ', held at the floor by silence' : '';
  return block(`filter ${filter.interface}: ${filter.strategy}${state}`, [
    ['fair rate', fair === null ? 'unlimited' : `${formatRate(fair)} a flow${floor}`],
    ['loss', formatPercent(filter.lossRatio)],
    rttSeconds !== null && ['RTT', formatDuration(rttSeconds)],
    ['neighbour', neighborText(filter)],
    traffic('passed'),
    traffic('dropped'),
    filter.malformedPackets > 0 && ['malformed', packetsText(filter.malformedPackets)],
    filter.dataplane !== null && [
      'dataplane',
      `${filter.dataplane}${fallback ? ` (not eBPF: ${fallback})` : ''}`,
    ],
  ]);
}

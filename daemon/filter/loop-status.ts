import type { Bottleneck } from '../../filter/bottleneck.js';
import type { LinkLoop } from '../../filter/link-loop.js';
import type { Neighbor } from '../../filter/segment/neighbor.js';
import { most } from '../../math/statistics.js';
import { formatAddress } from '../../wire/ip/address.js';
import { rateOfTag, TAG_INFINITY } from '../../wire/tag/units.js';
import { nameText, type NeighborNames } from '../neighbor-names.js';
import { destinationsStatus } from './destination-status.js';
import type { BottleneckStatus, FilterStatus, NeighborStatus } from './status.js';

const CEILINGS_LISTED = 100;

type LoopStatus = BottleneckStatus &
  Pick<
    FilterStatus,
    'k' | 'atFloor' | 'neighbor' | 'neighbors' | 'ceilings' | 'measured' | 'unattributed'
  > &
  ReturnType<typeof destinationsStatus>;

function bottleneckStatus({ k, report, controller }: Bottleneck, b0: number): BottleneckStatus {
  return {
    fairBitsPerSecond: k === TAG_INFINITY ? null : rateOfTag(k, b0),
    limit: report,
    lossRatio: controller.lossRatio,
    rttSeconds: controller.rttSeconds ?? null,
  };
}

export function neighborStatus(
  { address, identity, prober }: Neighbor,
  names: NeighborNames,
  b0: number,
  now: number,
): NeighborStatus {
  return {
    ...names.of(address, identity),
    state: prober.state(now),
    b0: prober.neighborB0 ?? null,
    b0Mismatch: (prober.neighborB0 ?? b0) !== b0,
  };
}

/** Why congestion is being left alone, on the link or any part of it. */
export function unattributedOf({ bottlenecks }: LinkLoop): string[] {
  return [...new Set(bottlenecks.flatMap(({ report }) => report.unattributed ?? []))];
}

/** The part of a filter's status that its control loop knows. */
export function loopStatus(
  loop: LinkLoop,
  names: NeighborNames,
  b0: number,
  now: number,
): LoopStatus {
  const { shared, segment, neighborTable, bottlenecks } = loop;
  const { table, loads } = loop.destinations;
  const neighbors = neighborTable.all.map((neighbor) => neighborStatus(neighbor, names, b0, now));
  const owns = neighborTable.all.map((neighbor) => segment?.branches.get(neighbor)?.bottleneck);
  const queues = bottlenecks.flatMap((bottleneck) => [bottleneck, ...bottleneck.queues]);
  const rtts = bottlenecks.flatMap(({ controller }) => controller.rttSeconds ?? []);
  const faulty = neighbors.find(({ state, b0Mismatch }) => state !== 'up' || b0Mismatch);
  return {
    k: shared.k,
    ...bottleneckStatus(shared, b0),
    lossRatio: most(queues.map(({ controller }) => controller.lossRatio)),
    rttSeconds: rtts.length > 0 ? most(rtts) : null,
    atFloor: shared.controller.atFloor,
    neighbor: faulty ?? neighbors.at(0) ?? null,
    neighbors: owns.map((own, i) => ({
      ...neighbors[i],
      own: own ? bottleneckStatus(own, b0) : null,
    })),
    ceilings: {
      count: table.size,
      heaviest: loads.heaviest(table, CEILINGS_LISTED).map(([destination, tag]) => ({
        destination: formatAddress(destination),
        bitsPerSecond: rateOfTag(tag, b0),
      })),
    },
    ...destinationsStatus(loop, b0, (one) =>
      nameText(names.of(one, neighborTable.at(one)?.identity)),
    ),
    unattributed: unattributedOf(loop),
    measured: loop.measured,
  };
}

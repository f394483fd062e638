import type { LinkLoop } from '../../filter/link-loop.js';
import { most } from '../../math/statistics.js';
import type { ThresholdController } from '../../threshold/controller.js';
import type { Address } from '../../wire/ip/address.js';
import type { HopFilter } from '../../wire/neighbor/trace.js';
import { rateOfTag, TAG_INFINITY } from '../../wire/tag/units.js';

/** Those of the link's queues that the destination's packets cross on their way to one neighbour. */
function controllersOnTheWay(loop: LinkLoop, to: Address, asker: Address): ThresholdController[] {
  const { shared, segment, neighborTable } = loop;
  const neighbor = neighborTable.all.find(({ addresses }) => addresses.includes(asker));
  const port = neighbor && segment?.branches.get(neighbor)?.bottleneck;
  return [shared, ...(port ? [port] : [])].flatMap(({ queues, controller }) =>
    queues.length === 0
      ? controller
      : (queues.find(({ destinations }) => destinations.includes(to))?.controller ?? []),
  );
}

/** What a filter tells a neighbour's `tufnet trace` about one destination. */
export function hopFilterOf(
  loop: LinkLoop,
  destination: Address,
  asker: Address,
  b0: number,
): HopFilter {
  const figures = loop.figures.describe(destination);
  const controllers = controllersOnTheWay(loop, destination, asker);
  const reports = controllers.map(({ report }) => report);
  const capacities = reports.flatMap(({ capacityBitsPerSecond }) => capacityBitsPerSecond ?? []);
  const rtts = [loop.shared.controller, ...controllers].flatMap(
    ({ rttSeconds }) => rttSeconds ?? [],
  );
  const k = loop.destinations.limits.get(destination)?.tag ?? loop.shared.k;
  return {
    observing: loop.destinations.observing,
    unattributed: loop.bottlenecks.some(({ report }) => report.unattributed !== null),
    capacityBitsPerSecond: capacities.length > 0 ? Math.min(...capacities) : null,
    fairBitsPerSecond: k < TAG_INFINITY ? rateOfTag(k, b0) : null,
    offeredBitsPerSecond: figures?.offeredBitsPerSecond ?? 0,
    passedBitsPerSecond: figures?.passedBitsPerSecond ?? 0,
    thinnedBy: figures?.limit?.by ?? null,
    limit: reports.at(0)?.limit ?? 'none',
    lossRatio: Math.max(0, ...controllers.map(({ lossRatio }) => lossRatio)),
    rttSeconds: rtts.length > 0 ? most(rtts) : null,
  };
}

import type { DestinationFigures } from '../../filter/destination-report.js';
import type { LinkLoop } from '../../filter/link-loop.js';
import { sum } from '../../math/statistics.js';
import { formatAddress, type Address } from '../../wire/ip/address.js';
import { rateOfTag } from '../../wire/tag/units.js';
import {
  CAUSES,
  type Cause,
  type DestinationStatus,
  type FilterStatus,
  type Thinning,
} from './status.js';

const DESTINATIONS_LISTED = 100;
const NAMES_LISTED = 8;
/** Below one full-size packet a second, the part that passes says nothing. */
const LEAST_BITS_PER_SECOND = 12_000;

type DestinationsStatus = Pick<
  FilterStatus,
  'destinations' | 'thinning' | 'savedBitsPerSecond' | 'prunableBitsPerSecond' | 'sparedGroups'
>;

function thinningBy(cause: Cause, all: DestinationFigures[], b0: number): Thinning {
  const held = all.filter(({ limit }) => limit?.by === cause);
  const lowestTag = held.reduce((tag, { limit }) => Math.min(tag, limit?.tag ?? tag), Infinity);
  return {
    destinations: held.length,
    lowestBitsPerSecond: held.length > 0 ? rateOfTag(lowestTag, b0) : null,
    lowestPassRatio: held
      .filter(({ offeredBitsPerSecond }) => offeredBitsPerSecond >= LEAST_BITS_PER_SECOND)
      .reduce(
        (low, each) => Math.min(low, each.passedBitsPerSecond / each.offeredBitsPerSecond),
        1,
      ),
    droppedBitsPerSecond: sum(
      held.map((each) => each.offeredBitsPerSecond - each.passedBitsPerSecond),
    ),
  };
}

/** Who is thinned on a link, and by what. */
export function destinationsStatus(
  { figures }: LinkLoop,
  b0: number,
  nameOf: (neighbor: Address) => string,
): DestinationsStatus {
  const all = figures.heaviest(Infinity);
  const statusOf = ({ destination, limit, ...rates }: DestinationFigures): DestinationStatus => ({
    destination: formatAddress(destination),
    ...rates,
    limit: limit && {
      cause: limit.by,
      bitsPerSecond: rateOfTag(limit.tag, b0),
      neighbors: limit.neighbors.slice(0, NAMES_LISTED).map(nameOf),
    },
  });
  const thinning = CAUSES.map((cause) => [cause, thinningBy(cause, all, b0)]);
  const { sparedGroups, hasUnknownListeners } = figures;
  return {
    destinations: { count: all.length, heaviest: all.slice(0, DESTINATIONS_LISTED).map(statusOf) },
    thinning: Object.fromEntries(thinning) as FilterStatus['thinning'],
    savedBitsPerSecond: figures.savedBitsPerSecond,
    prunableBitsPerSecond: figures.unprunedBitsPerSecond,
    sparedGroups: {
      count: sparedGroups.length,
      some: sparedGroups.slice(0, NAMES_LISTED).map(formatAddress),
      hasUnknownListeners,
    },
  };
}

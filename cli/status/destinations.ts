import { formatRate } from '../../config/units.js';
import type { DestinationStatus, FilterStatus } from '../../daemon/filter/status.js';
import { count, listRows, type StatusRow } from './block.js';
import { causeText } from './limits.js';

/** `--json` has more. */
const DESTINATIONS_SHOWN = 10;
/** Less than this part of the link's traffic is not worth a hint. */
const WORTH_PRUNING = 0.02;

function fate(each: DestinationStatus, { observing, limit: report }: FilterStatus): string {
  const { offeredBitsPerSecond: offered, passedBitsPerSecond: passed, limit } = each;
  const offers = `offers ${formatRate(offered)}`;
  // The rates cover the last second, so they may still show a limit that has just ended.
  const part = passed < 0.99 * offered ? formatRate(passed) : 'all';
  if (!limit) return `${offers}, ${observing ? 'would get' : 'gets'} ${part}`;
  const cause =
    limit.cause === 'link' ? 'this link' : causeText(limit.cause, report.limit, limit.neighbors);
  const lost = `${Math.round(100 * (1 - passed / offered)) || 0}%`;
  const gets = observing
    ? `would get ${formatRate(passed)} and lose ${lost}`
    : `gets ${formatRate(passed)}`;
  return `${offers}, ${gets}; limited by ${cause}`;
}

/** The heaviest destinations, with what each offers and gets, and what limits it. */
export function destinationRows(filter: FilterStatus): StatusRow[] {
  const shown = filter.destinations.heaviest.slice(0, DESTINATIONS_SHOWN);
  const width = Math.max(0, ...shown.map(({ destination }) => destination.length));
  const lines = shown.map((each) => `${each.destination.padEnd(width)}  ${fate(each, filter)}`);
  return listRows('to', lines, filter.destinations.count);
}

export const VOUCHED = 'every machine on the link that listens to a group runs tufnet';

export function isWorthPruning(
  filter: Pick<FilterStatus, 'prunableBitsPerSecond' | 'passedBitsPerSecond'>,
): boolean {
  return filter.prunableBitsPerSecond > WORTH_PRUNING * filter.passedBitsPerSecond;
}

/** What the filter holds back from doing, since it cannot know who else listens. */
export function hintRows(filter: FilterStatus): StatusRow[] {
  const { count: spared, some, hasUnknownListeners } = filter.sparedGroups;
  const groups =
    some.join(', ') + (spared > some.length ? ` and ${count(spared - some.length)} more` : '');
  const why = hasUnknownListeners
    ? `a machine without tufnet may listen too; set "prune: always" if ${VOUCHED}`
    : 'a faster host listens too';
  return [
    isWorthPruning(filter) && [
      'not pruned',
      `${formatRate(filter.prunableBitsPerSecond)} that no neighbour can use; "prune: always" would free it, and is safe if ${VOUCHED}`,
    ],
    spared > 0 && ['spared', `${groups}: too fast for some host's port, but ${why}`],
  ];
}

import type { ByteCounts, RecentLoad, StreamLoad } from '../ceiling/loads.js';
import { GUARANTEE_TAGS } from '../wire/tag/priority.js';
import { TAG_INFINITY } from '../wire/tag/units.js';
import type { TagSpread } from './tag-spread.js';

/** A stream that is cut upstream is taken to want this many times what it gets. */
const PRUNED_DEMAND_FACTOR = 2;

/** What one source sent to one destination in one interval, as one bottleneck sees it. */
export interface StreamDemand extends StreamLoad {
  /** The tag above which the filter dropped it. */
  limit: number;
  /** The tag above which the filter would still drop it if this bottleneck set no limit. */
  otherLimit: number;
  /** The tag at which this router's own ceiling cut it upstream, if it did. */
  cutTag: number | undefined;
}

export interface DestinationDemand extends ByteCounts {
  streams: StreamDemand[];
}

/**
 * Adds a stream's bytes by tag, as far as its `otherLimit`. The filter keeps no histogram for each
 * stream, but a flow's tags are evenly spread. So three counts place them well enough: the bytes
 * that were guaranteed, the rest of those that passed, and those that were dropped.
 */
export function addOffered(spread: TagSpread, stream: StreamDemand): void {
  const { offeredBytes, guaranteedBytes, highestTag, limit, otherLimit } = stream;
  spread.add(guaranteedBytes, 0, Math.min(GUARANTEE_TAGS, highestTag + 1), otherLimit + 1);
  const passedBytes = Math.max(0, stream.passedBytes - guaranteedBytes);
  const passedTag = Math.max(GUARANTEE_TAGS, Math.min(limit, highestTag));
  spread.add(passedBytes, GUARANTEE_TAGS, passedTag, otherLimit);
  spread.add(offeredBytes - guaranteedBytes - passedBytes, passedTag, highestTag, otherLimit);
}

/**
 * Adds what would have come but for our own ceiling, as far as `limitTag`. Pruned traffic always
 * fits the link. A controller that saw only that would open, ask for too much, and swing.
 */
export function addWithheld(
  spread: TagSpread,
  { offeredBytes, guaranteedBytes }: ByteCounts,
  cutTag: number | undefined,
  limitTag = TAG_INFINITY,
): void {
  if (!cutTag) return;
  // A guarantee that is served in full does not grow with the ceiling.
  const growing = cutTag < GUARANTEE_TAGS ? offeredBytes : offeredBytes - guaranteedBytes;
  const wantedTag = PRUNED_DEMAND_FACTOR * cutTag;
  spread.add((PRUNED_DEMAND_FACTOR - 1) * growing, cutTag, wantedTag, limitTag);
}

/** How much of an amount, whose tags are spread up to `highestTag`, has tags up to `k`. */
export function amountBelow(
  k: number,
  amount: number,
  guaranteed: number,
  highestTag: number,
): number {
  if (k >= highestTag) return amount;
  const low = Math.min(amount, guaranteed);
  if (k < GUARANTEE_TAGS) return (low * (k + 1)) / Math.min(GUARANTEE_TAGS, highestTag + 1);
  return low + ((amount - low) * (k - GUARANTEE_TAGS)) / (highestTag - GUARANTEE_TAGS);
}

/**
 * The bit/s of a destination that have tags up to `k`. Several flows of unequal rates do not spread
 * their tags evenly, so this goes by what has been passing under the present limit.
 */
export function rateBelow(k: number, load: RecentLoad): number {
  const { offeredRate, passedRate, guaranteedRate, passedTag, highestTag } = load;
  if (k >= highestTag) return offeredRate;
  if (k <= passedTag) return amountBelow(k, passedRate, guaranteedRate, passedTag);
  return passedRate + ((offeredRate - passedRate) * (k - passedTag)) / (highestTag - passedTag);
}

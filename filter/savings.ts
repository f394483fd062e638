import type { RecentLoad } from '../ceiling/loads.js';
import { TAG_INFINITY } from '../wire/tag/units.js';
import { amountBelow } from './demand.js';

const BISECTIONS = 32;

function rateBelow(k: number, { offeredRate, guaranteedRate, highestTag }: RecentLoad): number {
  return amountBelow(k, offeredRate, guaranteedRate, highestTag);
}

/**
 * The bit/s that pruning frees on a link that can carry `linkRate` of tagged traffic.
 *
 * This is less than what pruning drops, because the link's own threshold would drop much of that
 * anyway. Take two flows of 11 Mbit/s on a link of 10, one of which is pruned to 1. Pruning drops
 * 10 Mbit/s of it. Without pruning it would have 5, so the other flow has gained 4.
 */
export function savedRate(
  all: readonly RecentLoad[],
  pruned: readonly RecentLoad[],
  linkRate: number,
): number {
  let [low, high] = [0, TAG_INFINITY];
  for (let step = 0; step < BISECTIONS && pruned.length > 0; step++) {
    const k = (low + high) / 2;
    if (all.reduce((sum, load) => sum + rateBelow(k, load), 0) > linkRate) high = k;
    else low = k;
  }
  return pruned.reduce(
    (sum, load) => sum + Math.max(0, rateBelow(high, load) - load.passedRate),
    0,
  );
}

import type { RecentLoad } from '../ceiling/loads.js';
import { highestThatFits } from '../math/bisect.js';
import { sum } from '../math/statistics.js';
import { TAG_INFINITY } from '../wire/tag/units.js';
import { amountBelow } from './demand.js';

const BISECTIONS = 32;

function unprunedRate(k: number, { offeredRate, guaranteedRate, highestTag }: RecentLoad): number {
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
  if (pruned.length === 0) return 0;
  const fits = (k: number): boolean => sum(all.map((load) => unprunedRate(k, load))) <= linkRate;
  const k = highestThatFits([0, TAG_INFINITY], fits, BISECTIONS);
  return sum(pruned.map((load) => Math.max(0, unprunedRate(k, load) - load.passedRate)));
}

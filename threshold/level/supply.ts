import type { LinkView } from '../strategy.js';
import { allocate, fairLevel, type Allocation, type Contenders } from './allocator.js';
import { hasRecurringBursts } from './bursts.js';
import { SHARE } from './constants.js';
import type { Estimator } from './estimator.js';

/** Asks the allocator for the level, given what the estimator knows of the link. */
export function steadyAllocation(
  contenders: Contenders,
  estimator: Estimator,
  { offered, path }: LinkView,
): Allocation {
  const { capacity, window, randomLoss } = estimator;
  const isOverflow = window.readings.length > 0 && !window.latest.bypassesProbe;
  const supply = {
    capacity: capacity.assumed,
    correction: estimator.correction,
    usedPart: window.overflowedLately ? Math.max(SHARE.leastUse, estimator.usedPart) : 1,
    lossRatio: isOverflow ? Math.max(0, path.lossRatio - randomLoss.ratio) : 0,
  };
  const usualLevel = fairLevel({ ...contenders, offered: contenders.usual }, capacity.measured);
  if (!hasRecurringBursts(offered.history, usualLevel, capacity.measured))
    return allocate(contenders, supply);

  const history = offered.history.average();
  return allocate(
    { ...contenders, offered: history, usual: history },
    { ...supply, correction: estimator.burstCorrection },
  );
}

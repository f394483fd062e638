import { GUARANTEE_TAGS } from '../../wire/tag/priority.js';
import { rateOfTag } from '../../wire/tag/units.js';
import type { LoadCurve } from '../load-curve.js';
import { MIN_FLOW_RATE } from '../strategy.js';
import { SHARE } from './constants.js';

/**
 * The lowest level that the filter may set, in bit/s. Guaranteed bytes carry the lowest 64 tags.
 * While they fit in `capacity`, no drain probe or correction may cut into them. When they do not,
 * the level can go as low as one tag, and then thins every guarantee in the same proportion.
 */
export function lowestLevel(offered: LoadCurve, capacity: number): number {
  const tagRate = rateOfTag(1, offered.scale.b0);
  const lowestRate = offered.passedAt(GUARANTEE_TAGS * tagRate);
  // An ordinary flow offers as much in the next 64 tags as in the lowest 64.
  const guaranteedRate = 2 * lowestRate - offered.passedAt(2 * GUARANTEE_TAGS * tagRate);
  if (guaranteedRate <= SHARE.leastGuaranteed * offered.total) return MIN_FLOW_RATE;
  return lowestRate < capacity ? GUARANTEE_TAGS * tagRate : tagRate;
}

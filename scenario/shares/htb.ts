import { sum } from '../../math/statistics.js';
import type { LinkClass } from '../model.js';
import { maxMinRates } from './max-min.js';

/**
 * The rate that HTB would let each class have if it wanted more, while the others go on using
 * `usedRates`. Each class gets its own rate first. What is left goes to the classes of the best
 * priority in equal parts, up to their ceilings, and then to those of the next.
 */
export function classCapacities(
  linkBitsPerSecond: number,
  classes: LinkClass[],
  usedRates: number[],
): number[] {
  return classes.map((own, index) => {
    const wants = classes.map((each, i) =>
      Math.min(each.ceilingBitsPerSecond, i === index ? Infinity : usedRates[i]),
    );
    const assured = classes.map((each, i) => Math.min(each.bitsPerSecond, wants[i]));
    const loans = classes.map(({ priority }, i) => ({ priority, rate: wants[i] - assured[i], i }));
    const lentFirst = sum(loans.filter((l) => l.priority < own.priority).map((l) => l.rate));
    const spare = Math.max(0, linkBitsPerSecond - sum(assured) - lentFirst);
    const peers = loans.filter(({ priority }) => priority === own.priority);
    const claims = peers.map(({ rate, i }) => ({ flow: String(i), demand: rate, path: ['link'] }));
    return assured[index] + maxMinRates(claims, () => spare)[peers.indexOf(loans[index])];
  });
}

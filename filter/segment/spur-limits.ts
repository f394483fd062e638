import type { Follow } from '../../config/filter-keys.js';
import type { Address } from '../../wire/address.js';
import type { Bottleneck } from '../bottleneck.js';
import type { Spur } from './spur.js';

/**
 * The limit that neighbours' own bottlenecks put on each destination, in the unit of `levelOf`,
 * which is Infinity for one that limits nothing. Unlimited destinations are left out.
 */
export function spurLimits(
  spurs: Iterable<Spur>,
  follow: Follow,
  levelOf: (bottleneck: Bottleneck) => number,
  nowSeconds: number,
): Map<Address, number> {
  const choose = follow === 'slowest' ? Math.min : Math.max;
  const [answering, silent] = [new Map<Address, number>(), new Map<Address, number>()];
  for (const { neighbor, heard, bottleneck } of spurs) {
    const level = bottleneck ? levelOf(bottleneck) : Infinity;
    const limits = neighbor.prober.isSilent(nowSeconds) ? silent : answering;
    for (const to of heard) limits.set(to, choose(level, limits.get(to) ?? level));
  }
  // A daemon that has died must not hold back a group that others still answer for.
  for (const [to, level] of silent) if (!answering.has(to)) answering.set(to, level);
  for (const [to, level] of answering) if (level === Infinity) answering.delete(to);
  return answering;
}

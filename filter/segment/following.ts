import type { Follow } from '../../config/filter-keys.js';
import type { Address } from '../../wire/ip/address.js';

/** Some destinations, and the limit that is wanted for them; Infinity for none. */
export interface Listener {
  heard: Iterable<Address>;
  level: number;
  /** It then counts only where no other does: a dead daemon must not hold back others' groups. */
  isSilent?: boolean;
}

/** The limit on each destination that has one. */
export function followedLimits(listeners: Listener[], follow: Follow): Map<Address, number> {
  const choose = follow === 'slowest' ? Math.min : Math.max;
  const [answering, silent] = [new Map<Address, number>(), new Map<Address, number>()];
  for (const { heard, level, isSilent } of listeners) {
    const limits = isSilent ? silent : answering;
    for (const to of heard) limits.set(to, choose(level, limits.get(to) ?? level));
  }
  for (const [to, level] of silent) if (!answering.has(to)) answering.set(to, level);
  for (const [to, level] of answering) if (level === Infinity) answering.delete(to);
  return answering;
}

import type { Prune } from '../config/filter-keys.js';
import { isMulticast, type Address } from '../wire/ip/address.js';
import type { Neighbor } from './segment/neighbor.js';
import type { Wiring } from './settings.js';

export interface Audience {
  neighbors: readonly Neighbor[];
  wiring: Wiring;
  /** Whether the destination's packets may be reaching the neighbour. */
  mayHear(neighbor: Neighbor, destination: Address): boolean;
}

/** Those of the neighbours' ceilings that cut off nobody who wants more. */
export function obeyedCeilings(prune: Prune, audience: Audience): ReadonlyMap<Address, number> {
  const { neighbors, wiring } = audience;
  const obeyed = new Map<Address, number>();
  if (prune === 'never') return obeyed;
  if (neighbors.length === 1 && (wiring.pointToPoint || prune === 'always')) {
    return neighbors[0].poller.ceilings;
  }
  for (const { address, poller } of neighbors) {
    for (const [to, tag] of poller.ceilings) {
      if (obeyed.has(to)) continue;
      if (!isMulticast(to) && wiring.isNextHop(to, address)) obeyed.set(to, tag);
      else if (prune === 'always') obeyed.set(to, highestWanted(to, audience));
    }
  }
  for (const [to, tag] of obeyed) if (tag === Infinity) obeyed.delete(to);
  return obeyed;
}

/** A neighbour that hears a destination and reports no ceiling for it wants all of it. */
function highestWanted(destination: Address, audience: Audience): number {
  let highest = -1;
  for (const neighbor of audience.neighbors) {
    if (!audience.mayHear(neighbor, destination)) continue;
    highest = Math.max(highest, neighbor.poller.ceilings.get(destination) ?? Infinity);
    if (highest === Infinity) break;
  }
  return highest < 0 ? Infinity : highest;
}

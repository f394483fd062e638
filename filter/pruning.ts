import type { DestinationLoads } from '../ceiling/loads.js';
import { CeilingTable, EVERY_SOURCE } from '../ceiling/table.js';
import type { Prune } from '../config/filter-keys.js';
import { isMulticast, type Address } from '../wire/ip/address.js';
import type { Neighbor } from './segment/neighbor.js';
import type { LinkFacts } from './settings.js';

/** Who may be getting a link's packets. */
export interface LinkAudience {
  neighbors: readonly Neighbor[];
  /** True when the router knows that no other machine is on the link. */
  isClosed: boolean;
  wiring: Pick<LinkFacts, 'isNextHop'>;
  /** Whether the destination's packets may be reaching the neighbour. */
  mayHear(neighbor: Neighbor, destination: Address): boolean;
}

/** Those of the neighbours' ceilings that cut off nobody who wants more. */
export function obeyedCeilings(
  prune: Prune,
  audience: LinkAudience,
  loads: Pick<DestinationLoads, 'byDestination'>,
): CeilingTable {
  const { neighbors, wiring } = audience;
  const obeyed = new CeilingTable();
  if (prune === 'never') return obeyed;
  const knowsAll = audience.isClosed || prune === 'always';
  for (const { address, poller } of neighbors) {
    poller.ceilings.forEach((reportedTag, to, reportedSource) => {
      const source = isMulticast(to) ? sourceOfGroup(to, reportedSource, loads) : reportedSource;
      if (source === undefined || obeyed.get(to, source) !== undefined) return;
      const isOnlyReceiver =
        (knowsAll && neighbors.length === 1) || (!isMulticast(to) && wiring.isNextHop(to, address));
      if (isOnlyReceiver) return obeyed.set(to, source, reportedTag);
      const tag = knowsAll ? highestWanted(to, source, audience) : Infinity;
      if (tag < Infinity) obeyed.set(to, source, tag);
    });
  }
  return obeyed;
}

/**
 * A router of release 0.2 names no source, though it may route a group's sources apart. Its ceiling
 * is therefore used only while the group has a single source.
 */
function sourceOfGroup(
  group: Address,
  source: number,
  loads: Pick<DestinationLoads, 'byDestination'>,
): number | undefined {
  if (source !== EVERY_SOURCE) return source;
  const load = loads.byDestination.get(group);
  return load?.hasOneSource ? load.source : undefined;
}

/** A neighbour that hears a destination, and reports no ceiling for it, wants all of it. */
function highestWanted(destination: Address, source: number, audience: LinkAudience): number {
  let highest = -1;
  for (const neighbor of audience.neighbors) {
    if (!audience.mayHear(neighbor, destination)) continue;
    highest = Math.max(highest, neighbor.poller.ceilings.tagOf(destination, source));
    if (highest === Infinity) break;
  }
  return highest < 0 ? Infinity : highest;
}

import type { HeldBack } from '../ceiling/held-back.js';
import type { Row } from '../ceiling/loads.js';
import type { Address } from '../wire/ip/address.js';
import { TAG_INFINITY } from '../wire/tag/units.js';
import type { TagSpread } from './tag-spread.js';

/** A flow that is cut upstream is taken to want this many times what it gets. */
const PRUNED_DEMAND_FACTOR = 2;

/** One destination's traffic in one interval. `cutTag` is where our own ceiling cut it upstream. */
export interface Demand extends Row {
  cutTag: number | undefined;
}

export function demandsOf(
  rows: ReadonlyMap<Address, Row>,
  heldBack: HeldBack | undefined,
  nowSeconds: number,
): Map<Address, Demand> {
  const demands = new Map<Address, Demand>();
  for (const [to, { offeredBytes, passedBytes, highestTag }] of rows) {
    const cutTag = heldBack?.cutOf(to, highestTag, nowSeconds);
    demands.set(to, { offeredBytes, passedBytes, highestTag, cutTag });
  }
  return demands;
}

/**
 * Adds what would have come but for our own ceiling, as far as `limitTag`. Pruned traffic always
 * fits, so a controller that saw only that would open, ask for too much, and swing.
 */
export function addWithheld(spread: TagSpread, demand: Demand, limitTag = TAG_INFINITY): void {
  const { offeredBytes, cutTag } = demand;
  if (cutTag)
    spread.add(
      (PRUNED_DEMAND_FACTOR - 1) * offeredBytes,
      cutTag,
      PRUNED_DEMAND_FACTOR * cutTag,
      limitTag,
    );
}

import type { Address } from '../../wire/ip/address.js';
import { addWithheld, type Demand } from '../demand.js';
import { TagSpread } from '../tag-spread.js';

/** The tags above which the filter dropped a destination's packets, and would have but for `k`. */
export type Cuts = (destination: Address, k: number) => { limit: number; cut: number };

/** The tagged traffic that crosses one part of a segment. The filter counts only the whole. */
export class Traffic {
  readonly offered = new TagSpread();
  /** Running totals of what passed the filter, and of what `k` alone would have left of that. */
  passedBytes = 0;
  allowedBytes = 0;

  /** Adds an interval, taking each flow's tags to be evenly spread. */
  count(
    destinations: Iterable<Address>,
    demands: ReadonlyMap<Address, Demand>,
    cuts: Cuts,
    k: number,
  ): void {
    const { offered } = this;
    for (const destination of destinations) {
      const demand = demands.get(destination);
      if (!demand) continue;
      const { limit, cut } = cuts(destination, k);
      const { offeredBytes, passedBytes, highestTag } = demand;
      const passedTag = Math.min(limit, highestTag);
      offered.add(passedBytes, 0, passedTag, cut);
      offered.add(offeredBytes - passedBytes, passedTag, highestTag, cut);
      addWithheld(offered, demand, cut);
      this.passedBytes += passedBytes;
      this.allowedBytes += k < passedTag ? (passedBytes * k) / passedTag : passedBytes;
    }
  }
}

import { guaranteedBytes, guaranteeServed } from '../../wire/tag/priority.js';

/** Less than this part of the load in guaranteed tags is a chance surplus of ordinary flows. */
const LEAST_GUARANTEED_SHARE = 0.05;

/** Tells when a threshold cuts into guaranteed traffic, and not just into very many small flows. */
export class GuaranteeWatch {
  /** The part of each guarantee that is served. */
  servedRatio = 1;
  private before: Float64Array | undefined;

  /** Call about once a second, with the filter's running totals by tag bin and its lowest limit. */
  review(offeredBytes: Float64Array, lowestTag: number): void {
    const { before } = this;
    const served = guaranteeServed(lowestTag);
    this.before = served < 1 ? offeredBytes.slice() : undefined;
    this.servedRatio = 1;
    if (!before || served === 1) return;
    const recent = offeredBytes.map((bytes, bin) => bytes - before[bin]);
    const total = recent.reduce((bytes, more) => bytes + more, 0);
    if (guaranteedBytes(recent) > LEAST_GUARANTEED_SHARE * total) this.servedRatio = served;
  }
}

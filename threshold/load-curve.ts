import { binStart, TAG_BINS, tagBin } from '../wire/tag/bins.js';
import { rateOfTag } from '../wire/tag/units.js';

/** A tagged load, as a function of the rate that each flow is allowed. */
export class LoadCurve {
  /** Entry i is the bit/s offered with tags below bin i. */
  protected readonly below = new Float64Array(TAG_BINS + 1);

  constructor(readonly scale: { b0: number }) {}

  /** Moves this part of the way to another curve. */
  approach({ below }: LoadCurve, weight: number): void {
    for (let bin = 1; bin <= TAG_BINS; bin++)
      this.below[bin] += weight * (below[bin] - this.below[bin]);
  }

  /** In bit/s, dropped packets included. */
  get total(): number {
    return this.below[TAG_BINS];
  }

  /** The flow rate above which the filter would drop next to nothing. */
  get highestFlowRate(): number {
    return this.flowRateFor(this.total * 0.99);
  }

  /**
   * At a low level every flow passes that much, so what passes there counts the flows. A flow in
   * its first seconds has low tags, and may be counted as more than one.
   */
  get isOneFlow(): boolean {
    const low = this.highestFlowRate / 8;
    return this.passedAt(low) < 1.5 * low;
  }

  /** The bit/s that pass when each flow is allowed `flowRate`. */
  passedAt(flowRate: number): number {
    const tag = flowRate / rateOfTag(1, this.scale.b0);
    if (tag >= binStart(TAG_BINS)) return this.total;
    const bin = tagBin(Math.max(0, tag));
    const part = (tag - binStart(bin)) / (binStart(bin + 1) - binStart(bin));
    return this.below[bin] + part * (this.below[bin + 1] - this.below[bin]);
  }

  /** The flow rate at which `bitsPerSecond` pass; Infinity when all that is offered fits. */
  flowRateFor(bitsPerSecond: number): number {
    const wanted = Math.max(0, bitsPerSecond);
    if (!(this.total > wanted)) return Infinity;
    let bin = 0;
    while (this.below[bin + 1] <= wanted) bin++;
    const part = (bitsPerSecond - this.below[bin]) / (this.below[bin + 1] - this.below[bin]);
    return rateOfTag(binStart(bin) + part * (binStart(bin + 1) - binStart(bin)), this.scale.b0);
  }
}

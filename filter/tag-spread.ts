import { binStart, TAG_BINS, tagBin } from '../wire/tag/bins.js';
import { TAG_INFINITY } from '../wire/tag/units.js';

/** A cumulative histogram of tags, built from ranges over which bytes are evenly spread. */
export class TagSpread {
  private readonly bytes = new Float64Array(TAG_BINS);
  /** How the bytes per tag change at each bin, so that a range costs the same whatever its width. */
  private readonly steps = new Float64Array(TAG_BINS);
  private topBin = 0;
  private total: Float64Array | undefined;

  /** Spreads `bytes` from tag `low` to tag `high`, and keeps the part at or below `cut`. */
  add(bytes: number, low: number, high: number, cut: number): void {
    if (bytes <= 0 || cut < low) return;
    const end = Math.min(high, cut, TAG_INFINITY);
    const [first, last] = [tagBin(low), tagBin(end)];
    const density = bytes / (high - low);
    if (first >= last) {
      this.bytes[first] += end < high ? density * (end - low) : bytes;
      return;
    }
    this.bytes[first] += density * (binStart(first + 1) - low);
    this.bytes[last] += density * (end - binStart(last));
    this.steps[first + 1] += density;
    this.steps[last] -= density;
    this.topBin = Math.max(this.topBin, last);
  }

  /** Adds its running totals to another histogram's. The next call overwrites the result. */
  plus(others: Float64Array): Float64Array {
    const own = this.read();
    const total = (this.total ??= new Float64Array(TAG_BINS));
    for (let bin = 0; bin < TAG_BINS; bin++) total[bin] = own[bin] + others[bin];
    return total;
  }

  read(): Float64Array {
    const { bytes, steps } = this;
    for (let bin = 0, density = 0; bin < this.topBin; bin++) {
      density += steps[bin];
      bytes[bin] += Math.max(0, density) * (binStart(bin + 1) - binStart(bin));
    }
    steps.fill(0, 0, this.topBin + 1);
    this.topBin = 0;
    return bytes;
  }
}

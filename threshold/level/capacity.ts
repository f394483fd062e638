import { CAPACITY, QUEUE, READING, SHARE } from './constants.js';
import type { Evidence } from './evidence.js';

/** The bit/s that a link carries in all: measured while it is full, and searched for while not. */
export class Capacity {
  /** What the link was last seen to carry. */
  measured = Infinity;
  /** The same, plus what the search is now trying. */
  assumed = Infinity;
  /** The part of it that has lately been used. */
  usedPart = 1;
  private beforeSearch = Infinity;
  private restUntilSeconds = -Infinity;

  set(bitsPerSecond: number): void {
    this.assumed = this.measured = this.beforeSearch = Math.max(CAPACITY.least, bitsPerSecond);
  }

  update(evidence: Evidence, nowSeconds: number): void {
    const { latest, full } = evidence;
    const used = Math.min(1, evidence.served(latest) / this.measured);
    this.usedPart += Math.min(1, latest.seconds / SHARE.memorySeconds) * (used - this.usedPart);
    if (full.length === 0) return this.search(evidence.provenRate, nowSeconds);
    const inVain =
      this.assumed > this.measured && this.measured < (1 + READING.agreement) * this.beforeSearch;
    if (inVain && evidence.overflowed(latest))
      this.restUntilSeconds = nowSeconds + CAPACITY.restSeconds;
    // One full reading ends a search, but may be a stall.
    if (full.length === 1) return this.set(this.measured);
    const mayHaveIdled = latest.standingSeconds < QUEUE.noiseSeconds && !evidence.isOverloaded;
    this.set(
      Math.max(
        evidence.fullRate,
        mayHaveIdled ? this.measured * (1 - CAPACITY.slowFall * latest.seconds) : 0,
      ),
    );
  }

  /** Each step is in proportion to what was found: quick where there is more, gentle where not. */
  private search(servedRate: number, nowSeconds: number): void {
    const { largestStep, firstStep, boldness } = CAPACITY;
    this.measured = Math.max(this.measured, Math.min(servedRate, this.assumed * (1 + largestStep)));
    const found = this.measured / this.beforeSearch - 1;
    const least = nowSeconds < this.restUntilSeconds ? 0 : firstStep;
    this.assumed = this.measured * (1 + Math.min(largestStep, least + boldness * found));
  }
}

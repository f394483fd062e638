import { CAPACITY, READING } from './constants.js';

/** The bit/s that a link carries in all: measured while it is full, and searched for while not. */
export class Capacity {
  /** What the link was last seen to carry. */
  measured = Infinity;
  /** The same, plus what the search is now trying. */
  assumed = Infinity;
  private beforeSearch = Infinity;
  private restUntilSeconds = -Infinity;

  set(bitsPerSecond: number): void {
    this.assumed = this.measured = this.beforeSearch = Math.max(CAPACITY.least, bitsPerSecond);
  }

  /**
   * The link had room while it served this much. Each step is in proportion to what the steps
   * before it found, so a search is quick where there is more, and gentle where there is none.
   */
  search(servedRate: number, nowSeconds: number): void {
    this.measured = Math.max(
      this.measured,
      Math.min(servedRate, this.assumed * (1 + CAPACITY.largestStep)),
    );
    const found = this.measured / this.beforeSearch - 1;
    const least = nowSeconds < this.restUntilSeconds ? 0 : CAPACITY.firstStep;
    this.assumed =
      this.measured * (1 + Math.min(CAPACITY.largestStep, least + CAPACITY.boldness * found));
  }

  /** The link is full again. */
  endSearch(overflowed: boolean, nowSeconds: number): void {
    const inVain = this.measured < (1 + READING.agreement) * this.beforeSearch;
    if (overflowed && inVain) this.restUntilSeconds = nowSeconds + CAPACITY.restSeconds;
    this.set(this.measured);
  }
}

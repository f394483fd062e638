import { CAPACITY, READING } from './constants.js';
import type { Reading } from './readings.js';

/** The bit/s that a link carries in all: measured while it is full, and searched for while not. */
export class Capacity {
  /** What the link was last seen to carry, or what the search has since been shown. */
  measured = Infinity;
  /** The same, plus what the search is now trying. */
  assumed = Infinity;
  private step = CAPACITY.firstStep;
  private restUntilSeconds = -Infinity;
  private beforeSearch = Infinity;

  set(bitsPerSecond: number): void {
    this.assumed = this.measured = this.beforeSearch = Math.max(CAPACITY.least, bitsPerSecond);
    this.step = CAPACITY.firstStep;
  }

  /** The link is full, and served this much in one reading: too little to go by, but for an end. */
  endSearch(servedRate: number, overflowed: boolean, nowSeconds: number): void {
    const found = Math.min(this.assumed, Math.max(this.measured, servedRate));
    const inVain = found < (1 + READING.agreement) * this.beforeSearch;
    if (overflowed && inVain) this.rest(nowSeconds);
    this.set(found);
  }

  /** The estimate has just been confirmed. */
  rest(nowSeconds: number): void {
    this.restUntilSeconds = nowSeconds + CAPACITY.restSeconds;
  }

  /** The link has room while it serves `servedRate`, and `reservedRate` more is kept free. */
  search(reading: Reading, servedRate: number, reservedRate: number, nowSeconds: number): void {
    this.measured = Math.max(this.measured, Math.min(this.assumed, servedRate));
    if (nowSeconds < this.restUntilSeconds) return;
    const roundTrips = Math.min(1, reading.seconds / reading.lagSeconds);
    const used = servedRate + reservedRate + reading.packetBits / reading.seconds;
    // Room that nobody has tried proves nothing.
    const most = used * (1 + this.step) ** 3;
    if (most <= this.assumed) return;
    this.assumed = Math.max(
      servedRate,
      Math.min(most, this.assumed * (1 + this.step * roundTrips)),
    );
    this.step = Math.min(CAPACITY.largestStep, this.step * 2 ** roundTrips);
  }
}

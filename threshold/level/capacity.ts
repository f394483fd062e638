import { CAPACITY, LOSS, PROBE, QUEUE, READING } from './constants.js';

/** The bit/s that a link carries in all: measured while it is full, and searched for while not. */
export class Capacity {
  /** What the link was last seen to carry. */
  measured = Infinity;
  /** The same, plus the extra that the search is now trying. */
  assumed = Infinity;
  /** What it carried before the present congestion began. */
  trusted = Infinity;
  /**
   * It has kept falling for longer than a real fall takes to measure. That happens when someone
   * else takes whatever we give up: each cut then lowers what is delivered, and calls for the next.
   */
  isCollapsing = false;

  /** It has fallen twice within a few seconds, which the capacity of a wire does not. */
  isUnsteady = false;

  private secondsSinceFall = Infinity;
  /** The highest value since the last fall. */
  private peak = 0;
  private beforeSearch = Infinity;
  private restUntil = -Infinity;
  private previous = Infinity;
  private fallenSeconds = 0;
  /** The lowest measurement of the last few seconds. */
  private held = { rate: Infinity, seconds: 0 };

  /** Starts again from a value that is known to be right. */
  reset(bitsPerSecond: number): void {
    this.measure(bitsPerSecond);
    this.trusted = this.previous = this.measured;
    this.fallenSeconds = 0;
    this.isCollapsing = this.isUnsteady = false;
    this.secondsSinceFall = Infinity;
    this.peak = this.measured;
    this.held = { rate: Infinity, seconds: 0 };
  }

  /** Takes a measurement of the full link, which ends any search. */
  measure(bitsPerSecond: number): void {
    this.assumed = this.measured = this.beforeSearch = Math.max(CAPACITY.least, bitsPerSecond);
  }

  /** Each step is in proportion to what was found: quick where there is more, gentle where not. */
  search(servedRate: number, now: number): void {
    const { largestStep, firstStep, probeGain } = CAPACITY;
    this.measured = Math.max(this.measured, Math.min(servedRate, this.assumed * (1 + largestStep)));
    const found = this.measured / this.beforeSearch - 1;
    const leastStep = now < this.restUntil ? 0 : firstStep;
    this.assumed = this.measured * (1 + Math.min(largestStep, leastStep + probeGain * found));
  }

  /** A search that found nothing and caused loss, as each does behind a policer, rests a while. */
  onOverflow(now: number): void {
    const foundNothing = this.measured < (1 + READING.agreement) * this.beforeSearch;
    if (this.assumed > this.measured && foundNothing) this.restUntil = now + CAPACITY.restSeconds;
  }

  /** Call after each reading, to keep `trusted` and `isCollapsing` up to date. */
  review(
    { seconds, lagSeconds }: { seconds: number; lagSeconds: number },
    link: { hasStayedFull: boolean; isCongested: boolean; isContested: boolean },
  ): void {
    const { measured, held } = this;
    // What a search finds may be only a shaper's saved burst, until it fills the link or lasts.
    held.rate = Math.min(held.rate, measured);
    held.seconds += seconds;
    const hasLasted = held.seconds > CAPACITY.staleSeconds;
    if (hasLasted) this.held = { rate: measured, seconds: 0 };
    const proven = link.hasStayedFull
      ? measured
      : Math.max(hasLasted ? held.rate : 0, Math.min(measured, this.trusted));
    this.trusted = Math.max(proven, link.isCongested ? this.trusted : 0);

    this.secondsSinceFall += seconds;
    this.peak = Math.max(this.peak, proven > measured ? 0 : proven);
    if (link.hasStayedFull && measured < (1 - CAPACITY.notableFall) * this.peak) {
      const isNewFall = this.secondsSinceFall > QUEUE.responseSeconds;
      this.isUnsteady = isNewFall && this.secondsSinceFall < CAPACITY.unsteadySeconds;
      this.secondsSinceFall = 0;
      this.peak = measured;
    }

    const margin = link.isContested ? PROBE.depth : READING.agreement;
    this.fallenSeconds = measured < (1 - margin) * this.trusted ? this.fallenSeconds + seconds : 0;
    const isFalling = measured < (1 - LOSS.tolerated) * this.previous;
    this.previous = measured;
    this.isCollapsing = isFalling && this.fallenSeconds > QUEUE.responseSeconds + 2 * lagSeconds;
  }
}

const SMOOTHING_SECONDS = 1.5;
/** A deeper fall is no passing cut. */
const MOST_ABOVE = 1.2;

/**
 * The rate to ask upstream for. It follows a rise at once, but not a brief cut: the local filter
 * makes those, and traffic that was stopped further up would come back too late.
 */
export class SteadyRate {
  private mean = Infinity;
  private seconds = -Infinity;

  of(usableRate: number, nowSeconds: number): number {
    const weight = 1 - Math.exp((this.seconds - nowSeconds) / SMOOTHING_SECONDS);
    const isKnown = this.mean < Infinity && usableRate < Infinity;
    const mean = isKnown ? this.mean + weight * (usableRate - this.mean) : usableRate;
    this.mean = Math.min(mean, MOST_ABOVE * usableRate);
    this.seconds = nowSeconds;
    return Math.max(usableRate, this.mean);
  }
}

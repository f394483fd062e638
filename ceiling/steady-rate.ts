const SMOOTHING_SECONDS = 1.5;
/** A smaller rise is a ripple. A larger one may be a search for capacity, which needs traffic. */
const RIPPLE = 1.03;
/** After a change by this factor, up or down, the mean starts again. */
const STEP = 1.1;

/**
 * The rate to ask upstream for. Each change moves load on the links above, whose queues then change
 * what arrives here, so passing on every ripple would keep the whole path swinging.
 */
export class SteadyRate {
  private mean = Infinity;
  private seconds = -Infinity;

  of(usableRate: number, nowSeconds: number): number {
    const { mean } = this;
    const weight = 1 - Math.exp((this.seconds - nowSeconds) / SMOOTHING_SECONDS);
    const isNear = usableRate < STEP * mean && mean < STEP * usableRate;
    this.mean = isNear ? mean + weight * (usableRate - mean) : usableRate;
    this.seconds = nowSeconds;
    return usableRate > RIPPLE * this.mean ? usableRate : this.mean;
  }
}

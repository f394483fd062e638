const SMOOTHING_SECONDS = 1.5;
/** A rise by more than this factor is passed on at once: the link may be probing for capacity. */
const RIPPLE = 1.03;
/** After a change by this factor, up or down, the mean starts again. */
const STEP = 1.1;

/**
 * Smooths the rate that a router asks upstream for. Each change moves load on the links above, and
 * their queues then change what arrives here. If every ripple were passed on, the whole path would
 * keep swinging.
 */
export class SteadyRate {
  private mean = Infinity;
  private updatedAt = -Infinity;

  of(usableRate: number, now: number): number {
    const { mean } = this;
    const weight = 1 - Math.exp((this.updatedAt - now) / SMOOTHING_SECONDS);
    const isNear = usableRate < STEP * mean && mean < STEP * usableRate;
    this.mean = isNear ? mean + weight * (usableRate - mean) : usableRate;
    this.updatedAt = now;
    return usableRate > RIPPLE * this.mean ? usableRate : this.mean;
  }
}

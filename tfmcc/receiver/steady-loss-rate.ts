/** The mean spans about this long. */
const MEAN_SECONDS = 4;
/** It stays within this factor of p, which keeps the rate within about a quarter of the equation's. */
const MAX_FACTOR = 1.6;

/**
 * Smooths the loss event rate, p. At short RTTs the eight intervals behind p pass in a second or
 * two, and chance alone moves the rate by a fifth. This mean is kept close to p, so it follows a
 * real change at once.
 */
export class SteadyLossRate {
  private mean = 0;
  private updatedAt = 0;

  update(p: number, now: number): void {
    const elapsed = Math.max(0, now - this.updatedAt);
    const mean = this.near(p);
    this.mean = mean + ((p - mean) * elapsed) / (elapsed + MEAN_SECONDS);
    this.updatedAt = now;
  }

  near(p: number): number {
    return this.mean === 0 ? p : Math.min(Math.max(this.mean, p / MAX_FACTOR), p * MAX_FACTOR, 1);
  }

  reset(): void {
    this.mean = 0;
  }
}

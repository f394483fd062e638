/** How long a path is overloaded, for a filter on it to notice and set a threshold. */
const TRIAL_SECONDS = 2;
/** The allowance is renewed every 2²⁵ µs (34 s) of the sender's clock, so for all receivers at once. */
const EPOCH_BITS = 25;
/** But not this soon after it was used. */
const MIN_REST_SECONDS = 15;

/**
 * A filter shows itself only when it is offered more than its link carries. So a receiver lets the
 * sender exceed its fair rate for a short while, which happens only if another can use more.
 */
export class OverloadAllowance {
  private leftSeconds = TRIAL_SECONDS;
  private usedSeconds = -Infinity;
  private epoch = NaN;

  get available(): boolean {
    return this.leftSeconds > 0;
  }

  use(seconds: number, nowSeconds: number): void {
    this.leftSeconds -= seconds;
    this.usedSeconds = nowSeconds;
  }

  useUp(nowSeconds: number): void {
    this.use(TRIAL_SECONDS, nowSeconds);
  }

  renew(): void {
    this.leftSeconds = TRIAL_SECONDS;
  }

  /** True if the allowance was renewed. */
  onTimestamp(timestamp: number, nowSeconds: number): boolean {
    const epoch = timestamp >>> EPOCH_BITS;
    const due = epoch !== this.epoch && nowSeconds - this.usedSeconds > MIN_REST_SECONDS;
    this.epoch = epoch;
    if (due) this.renew();
    return due;
  }
}

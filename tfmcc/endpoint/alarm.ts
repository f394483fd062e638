import { monotonicSeconds } from '../../kernel/host/clock.js';

/**
 * One timer for a deadline that keeps moving. It is never postponed, so it may ring early, and the
 * callback must then set it again.
 */
export class Alarm {
  private timer: NodeJS.Timeout | undefined;
  private immediate: NodeJS.Immediate | undefined;
  private ringsAt = Infinity;

  constructor(private readonly onRing: () => void) {}

  ringBy(deadline: number): void {
    if (deadline >= this.ringsAt) return;
    this.cancel();
    this.ringsAt = deadline;
    const milliseconds = 1000 * (deadline - monotonicSeconds());
    if (milliseconds <= 0) this.immediate = setImmediate(this.ring);
    else this.timer = setTimeout(this.ring, Math.min(Math.ceil(milliseconds), 60_000));
  }

  cancel(): void {
    clearTimeout(this.timer);
    clearImmediate(this.immediate);
    this.timer = this.immediate = undefined;
    this.ringsAt = Infinity;
  }

  private readonly ring = (): void => {
    this.cancel();
    this.onRing();
  };
}

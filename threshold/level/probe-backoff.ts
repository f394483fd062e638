import { BACKOFF } from './constants.js';

/** A drain probe costs packets. After a cut that did not help, the next one waits ever longer. */
export class ProbeBackoff {
  private waitSeconds = 0;
  private failedAt = -Infinity;
  private offeredRate = 0;

  onFailure(offeredRate: number, now: number): void {
    const { firstSeconds, factor, mostSeconds } = BACKOFF;
    const isRepeat = now - this.failedAt < this.waitSeconds + mostSeconds;
    this.waitSeconds = isRepeat ? Math.min(mostSeconds, factor * this.waitSeconds) : firstSeconds;
    this.failedAt = now;
    this.offeredRate = offeredRate;
  }

  /** A much higher tagged load than at the failure is a new situation, and ends the wait. */
  isWaiting(offeredRate: number, now: number): boolean {
    const isSameLoad = offeredRate < BACKOFF.newLoadFactor * this.offeredRate;
    return now - this.failedAt < this.waitSeconds && isSameLoad;
  }
}

import { MTU } from '../../scenario/shaping.js';
import type { Aqm, Backlog } from './flow-queues.js';

/** Linux's defaults, which are RFC 8289's. */
export const TARGET_SECONDS = 0.005;
export const INTERVAL_SECONDS = 0.1;
/** If dropping begins again within this many intervals, it resumes near its last pace. */
const MEMORY_INTERVALS = 16;

/**
 * CoDel (RFC 8289). Once packets have waited longer than the target for a whole interval, it drops
 * one, and then more and more often until the wait falls.
 */
export class Codel implements Aqm {
  /** When the wait will have been over the target for an interval; Infinity while it is under. */
  private standingAt = Infinity;
  private isDropping = false;
  private dropAt = -Infinity;
  private count = 0;
  private lastCount = 0;

  shouldDrop(now: number, waitedSeconds: number, backlog: Backlog): boolean {
    if (waitedSeconds < TARGET_SECONDS || backlog.bytes <= MTU) this.standingAt = Infinity;
    else this.standingAt = Math.min(this.standingAt, now + INTERVAL_SECONDS);
    if (now < this.standingAt) return (this.isDropping = false);
    if (this.isDropping) {
      if (now < this.dropAt) return false;
      this.count++;
    } else {
      const dropsLastTime = this.count - this.lastCount;
      const isRecent = now - this.dropAt < MEMORY_INTERVALS * INTERVAL_SECONDS;
      this.count = this.lastCount = isRecent ? Math.max(1, dropsLastTime) : 1;
      this.isDropping = true;
      this.dropAt = now;
    }
    this.dropAt += INTERVAL_SECONDS / Math.sqrt(this.count);
    return true;
  }

  onEmpty(): void {
    this.standingAt = Infinity;
    this.isDropping = false;
  }

  onOverflow(): void {}
}

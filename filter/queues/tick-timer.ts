import type { Signals } from '../../threshold/strategy.js';
import { smoothedRate } from './egress.js';

/** A tick is late if it comes this long after the last one, and this many times the usual gap. */
const LATE = { seconds: 0.25, factor: 2.5 };
/** The daemon is often late if it was stalled for this part of about this long. */
const OFTEN = { part: 0.3, seconds: 5 };

export interface TickTiming extends Pick<Signals, 'lateness'> {
  /** Since the last tick; 0 for the first. */
  seconds: number;
  /** The smoothed bit/s that the filter passes. */
  passedRate: number;
}

/** Times the ticks of one bottleneck, to notice when the daemon stalls. */
export class TickTimer {
  private tickedAt = NaN;
  private gapSeconds = Infinity;
  private passedBytes = 0;
  private passedRate = 0;
  private stalledPart = 0;

  /** Without `dueSeconds`, the usual gap is taken to be the last one. */
  add(now: number, passedBytes: number, dueSeconds = this.gapSeconds): TickTiming {
    const seconds = now - this.tickedAt || 0;
    const bytes = Math.max(0, passedBytes - this.passedBytes);
    [this.tickedAt, this.gapSeconds, this.passedBytes] = [now, seconds || Infinity, passedBytes];
    if (seconds > 0) this.passedRate = smoothedRate(this.passedRate, bytes, seconds);
    // An idle link skips ticks on purpose.
    const isLate = bytes > 0 && seconds > Math.max(LATE.seconds, LATE.factor * dueSeconds);
    this.stalledPart +=
      (1 - Math.exp(-seconds / OFTEN.seconds)) * (Number(isLate) - this.stalledPart);
    const lateness = this.stalledPart > OFTEN.part ? 'often' : isLate ? 'now' : undefined;
    return { seconds, lateness, passedRate: this.passedRate };
  }

  /** The gap before the next tick will not be the daemon's fault. */
  restart(): void {
    this.tickedAt = NaN;
  }
}

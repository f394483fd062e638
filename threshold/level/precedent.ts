import { LOSS, QUEUE, READING, TRIAL } from './constants.js';
import type { Evidence } from './evidence.js';
import { joined } from './readings.js';

/** What a link has done before. A trial costs packets, so one that is likely to be futile waits. */
export class Precedent {
  /** The most tagged bit/s that got through with nothing cut. */
  private fittedRate = 0;
  /** For how long a full link has delivered less than was sent. */
  private shortSeconds = 0;
  /** The last queue that a cut did not shorten, and the loss that came with it. */
  private futile = { seconds: -Infinity, lossRatio: 0 };

  /** Takes each reading while nothing is cut. */
  observe({ readings, latest, full }: Evidence): void {
    const { taggedBits, sentBits, seconds, spanSeconds } = joined(readings);
    if (readings.length === READING.window)
      this.fittedRate = Math.max(this.fittedRate, taggedBits / Math.max(seconds, spanSeconds));
    const isShort = taggedBits / seconds < ((1 - LOSS.tolerated) * sentBits) / spanSeconds;
    this.shortSeconds = isShort && full.length > 0 ? this.shortSeconds + latest.seconds : 0;
  }

  /** Congestion under such a load means that the link has slowed, or that others came unseen. */
  hasFitted(offeredRate: number): boolean {
    return offeredRate < (1 + READING.plainly) * this.fittedRate;
  }

  onFutile(lossRatio: number, nowSeconds: number): void {
    this.futile = { seconds: nowSeconds, lossRatio };
  }

  wasFutileLately(nowSeconds: number): boolean {
    return nowSeconds - this.futile.seconds < TRIAL.everySeconds;
  }

  /** `mayBeOthers` where the load has fitted: a slower link falls short without a break. */
  allowsTrial(lossRatio: number, mayBeOthers: boolean, nowSeconds: number): boolean {
    if (mayBeOthers && this.shortSeconds < QUEUE.patienceSeconds) return false;
    const restSeconds = mayBeOthers ? TRIAL.restSeconds : TRIAL.everySeconds;
    const { futile } = this;
    return nowSeconds - futile.seconds > restSeconds || lossRatio > futile.lossRatio + LOSS.heavy;
  }
}

import { tcpRate } from '../equation.js';
import { HEADROOM } from './constants.js';
import type { LossWindow } from './threshold-detector.js';

/** If the threshold has not shown for this long, the filter no longer drops any of the stream. */
const LIFTED_AFTER = { seconds: 1, windows: 4 };
/** With this much loss of low tags and no threshold, the filter has stopped working. */
const FLOOD_LOSS = 0.25;
/** Loss under the threshold is averaged over about this long, and tolerated for twice as long. */
const MEAN_SECONDS = 1;
const MAX_CONGESTED_SECONDS = 2;
/** If TCP gets a third of our rate, it has a quarter of the link, which is half of an equal share. */
const MIN_TCP_RATIO = 1 / 3;

/** `lifted`: the filter passes everything. `congested`: another queue on the path overflows as well. */
export type FilterVerdict = 'holds' | 'lifted' | 'congested';

/** Follows a filter once it has been seen: its threshold, and whether it protects the whole path. */
export class FilterWatch {
  /** What the filter passes and the link carries, random loss included. */
  private passedRate = 0;
  private unseen = { seconds: 0, windows: 0 };
  private congestedSeconds = 0;
  private lossEvents = 0;
  private arrivals = 0;

  get usableRate(): number {
    return HEADROOM * this.passedRate;
  }

  /** `lossIsRandom`: no queue stood in the window. */
  onWindow(window: LossWindow, lossIsRandom: boolean, s: number, R: number): FilterVerdict {
    const { seconds, hasThreshold, lowLoss } = window;
    const passed = window.passedRate * (1 - (lossIsRandom ? 0 : lowLoss));
    // With no threshold in sight, the sender may only have been held back by another receiver.
    this.passedRate = hasThreshold ? passed : Math.max(passed, this.passedRate);
    const { unseen } = this;
    unseen.seconds = hasThreshold ? 0 : unseen.seconds + seconds;
    unseen.windows = hasThreshold ? 0 : unseen.windows + 1;
    if (!hasThreshold && lowLoss > FLOOD_LOSS) return 'lifted';
    if (unseen.seconds >= LIFTED_AFTER.seconds && unseen.windows >= LIFTED_AFTER.windows)
      return 'lifted';

    const kept = Math.exp(-seconds / MEAN_SECONDS);
    this.lossEvents = kept * this.lossEvents + (lossIsRandom ? 0 : window.lowLossEvents);
    this.arrivals = kept * this.arrivals + window.arrivals;
    const starvesTcp =
      tcpRate(s, R, this.lossEvents / this.arrivals) < MIN_TCP_RATIO * this.passedRate;
    const congested = starvesTcp || lowLoss > FLOOD_LOSS;
    this.congestedSeconds = Math.max(0, this.congestedSeconds + (congested ? seconds : -seconds));
    return this.congestedSeconds > MAX_CONGESTED_SECONDS ? 'congested' : 'holds';
  }
}

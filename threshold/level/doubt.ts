import { LOSS, QUEUE, READING, TRIAL } from './constants.js';
import type { Evidence } from './evidence.js';

/** Where congestion is not ours, each cut lowers what is delivered, and so calls for the next. */
export class Doubt {
  private fallenSeconds = 0;
  private previous: number;

  /** `trusted` is the capacity as it was before the present congestion, in bit/s. */
  constructor(public trusted: number) {
    this.previous = trusted;
  }

  /** True when the capacity has fallen for longer than a real fall takes to measure. */
  keepsFalling(capacity: number, evidence: Evidence, isContested: boolean): boolean {
    const { latest, isLossy, queueSeconds, wantedSeconds } = evidence;
    const persists = isContested || isLossy || queueSeconds > wantedSeconds;
    // What a search finds may be only a shaper's saved burst, and its end is no fall.
    const proven =
      evidence.full.length >= READING.lasting ? capacity : Math.min(capacity, this.trusted);
    this.trusted = Math.max(proven, persists ? this.trusted : 0);
    const hasFallen =
      capacity < (1 - (isContested ? TRIAL.depth : READING.agreement)) * this.trusted;
    this.fallenSeconds = hasFallen ? this.fallenSeconds + latest.seconds : 0;
    const isFalling = capacity < (1 - LOSS.tolerated) * this.previous;
    this.previous = capacity;
    return isFalling && this.fallenSeconds > QUEUE.responseSeconds + 2 * latest.lagSeconds;
  }
}

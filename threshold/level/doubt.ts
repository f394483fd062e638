import { CAPACITY, LOSS, QUEUE, READING, TRIAL } from './constants.js';
import type { Evidence } from './evidence.js';

/** Where congestion is not ours, each cut lowers what is delivered, and so calls for the next. */
export class Doubt {
  private fallenSeconds = 0;
  private previous: number;
  /** The least capacity of the last few seconds. */
  private held = { capacity: Infinity, seconds: 0 };

  /** `trusted` is the capacity as it was before the present congestion, in bit/s. */
  constructor(public trusted: number) {
    this.previous = trusted;
  }

  /** True when the capacity has fallen for longer than a real fall takes to measure. */
  keepsFalling(capacity: number, evidence: Evidence, isContested: boolean): boolean {
    const { latest, isLossy, queueSeconds, wantedSeconds } = evidence;
    const persists = isContested || isLossy || queueSeconds > wantedSeconds;
    this.trusted = Math.max(this.proven(capacity, evidence), persists ? this.trusted : 0);
    const hasFallen =
      capacity < (1 - (isContested ? TRIAL.depth : READING.agreement)) * this.trusted;
    this.fallenSeconds = hasFallen ? this.fallenSeconds + latest.seconds : 0;
    const isFalling = capacity < (1 - LOSS.tolerated) * this.previous;
    this.previous = capacity;
    return isFalling && this.fallenSeconds > QUEUE.responseSeconds + 2 * latest.lagSeconds;
  }

  /** What a search finds may be only a shaper's saved burst, until it fills the link or lasts. */
  private proven(capacity: number, { full, latest }: Evidence): number {
    const { held } = this;
    held.capacity = Math.min(held.capacity, capacity);
    held.seconds += latest.seconds;
    const hasLasted = held.seconds > CAPACITY.staleSeconds;
    if (hasLasted) this.held = { capacity, seconds: 0 };
    if (full.length >= READING.lasting) return capacity;
    return Math.max(hasLasted ? held.capacity : 0, Math.min(capacity, this.trusted));
  }
}

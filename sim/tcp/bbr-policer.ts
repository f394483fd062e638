import type { AckEvent } from './congestion-control.js';

/** An interval runs from one loss to another, over this many round trips. */
const INTERVAL_ROUNDS = { least: 4, most: 16 };
const LOST_PER_DELIVERED = 50 / 256;
const SAME_RATE = 1 / 8;
const POLICED_ROUNDS = 48;

interface PolicerInterval {
  startAt: number;
  rounds: number;
  delivered: number;
  lost: number;
}

/**
 * BBR takes two lossy intervals in a row at one rate for a policer, and keeps to that rate for a
 * while. A short queue that it overflows looks the same.
 */
export class PolicerDetector {
  private policed: { rate: number; roundsLeft: number } | undefined = undefined;
  private interval: PolicerInterval | undefined = undefined;
  private lastRate = NaN;

  /** Segments a second, while a policer is assumed. */
  get rate(): number | undefined {
    return this.policed?.rate;
  }

  update({ now, startsRound, delivered, lost }: AckEvent): void {
    const { policed, interval } = this;
    if (policed) {
      if (startsRound && --policed.roundsLeft === 0) this.forget();
    } else if (interval) {
      interval.rounds += Number(startsRound);
      interval.delivered += delivered;
      interval.lost += lost;
      if (interval.rounds > INTERVAL_ROUNDS.most) this.forget();
      else if (lost > 0) this.judge(interval, now);
    } else if (lost > 0) this.begin(now);
  }

  private judge({ startAt, rounds, delivered, lost }: PolicerInterval, now: number): void {
    if (rounds < INTERVAL_ROUNDS.least || lost < LOST_PER_DELIVERED * delivered) return;
    const rate = delivered / (now - startAt);
    if (Math.abs(rate - this.lastRate) <= SAME_RATE * this.lastRate) {
      this.policed = { rate: (rate + this.lastRate) / 2, roundsLeft: POLICED_ROUNDS };
    }
    this.lastRate = rate;
    this.begin(now);
  }

  private begin(startAt: number): void {
    this.interval = { startAt, rounds: 0, delivered: 0, lost: 0 };
  }

  private forget(): void {
    this.policed = this.interval = undefined;
    this.lastRate = NaN;
  }
}

import { PolicerDetector } from './bbr-policer.js';
import type { AckEvent } from './congestion-control.js';

const BANDWIDTH_ROUNDS = 10;
const MIN_RTT_SECONDS = 10;
const MAX_AGGREGATION_SECONDS = 0.1;

/** The highest value of the last `BANDWIDTH_ROUNDS` round trips. */
class RecentMaximum {
  value = 0;
  private readonly rounds = [0];

  add(sample: number, startsRound: boolean): void {
    const { rounds } = this;
    if (startsRound && rounds.unshift(0) > BANDWIDTH_ROUNDS) {
      rounds.pop();
      this.value = Math.max(...rounds);
    }
    rounds[0] = Math.max(rounds[0], sample);
    this.value = Math.max(this.value, sample);
  }
}

/** What BBR believes of its path. Rates are segments a second. */
export class BbrPath {
  private readonly rates = new RecentMaximum();
  private readonly excess = new RecentMaximum();
  private readonly policer = new PolicerDetector();
  private burst = { startAt: 0, delivered: 0 };

  constructor(
    public minRttSeconds: number,
    /** When `minRttSeconds` was last confirmed. */
    public minRttConfirmedAt: number,
  ) {}

  get bandwidth(): number {
    return this.policer.rate ?? this.rates.value;
  }

  get isPoliced(): boolean {
    return this.policer.rate !== undefined;
  }

  /** How many more segments a recent burst of ACKs covered than the bandwidth would explain. */
  get aggregation(): number {
    return Math.min(this.excess.value, this.bandwidth * MAX_AGGREGATION_SECONDS);
  }

  /** True when the least round trip had gone stale, and needs measuring on an empty queue. */
  update(event: AckEvent, cwnd: number): boolean {
    const { now, delivered, startsRound, rttSeconds } = event;
    this.policer.update(event);
    if (event.deliveryRate > 0) this.rates.add(event.deliveryRate, startsRound);

    let expected = this.bandwidth * (now - this.burst.startAt);
    if (this.burst.delivered <= expected) {
      this.burst = { startAt: now, delivered: 0 };
      expected = 0;
    }
    this.burst.delivered += delivered;
    this.excess.add(Math.min(Math.ceil(this.burst.delivered - expected), cwnd), startsRound);

    const isStale = now > this.minRttConfirmedAt + MIN_RTT_SECONDS;
    if (rttSeconds < this.minRttSeconds || isStale) {
      this.minRttSeconds = rttSeconds;
      this.minRttConfirmedAt = now;
    }
    return isStale;
  }
}

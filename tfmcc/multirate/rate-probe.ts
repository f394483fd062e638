import type { ReceiveRate } from '../receiver/receive-rate.js';
import { startRate } from './constants.js';

const START_GAIN = 2;
/** The rate grows by this smaller factor once the path or this host has been overloaded. */
const GAIN = 1.25;
const YIELD_GAIN = 0.8;
/** The receive rate is measured over at least this long, even if the RTT is shorter. */
const MIN_WINDOW_SECONDS = 0.005;
/** A sender that uses less than this part of its rate has little to send. */
const TRICKLE_PART = 1 / 16;

/** Finds a rate while there is no loss to calculate one from. As in slow start, it asks for a multiple of what arrives. */
export class RateProbe {
  /** Undefined until a receive rate has been measured. */
  rate: number | undefined;
  private gain = START_GAIN;

  constructor(private readonly received: ReceiveRate) {}

  /** A sender that pauses, or is held back by others, does not lower the rate. */
  grow(sendingRate: number, rttSeconds: number, queueStands: boolean): void {
    const rate = this.measure(rttSeconds);
    if (rate === undefined) return;
    // If the first packets are a trickle, twice their rate would leave the sender stuck at a crawl.
    const floor = rate < TRICKLE_PART * sendingRate ? startRate(rttSeconds) : 0;
    this.rate =
      queueStands && this.received.lagsSender
        ? GAIN * rate
        : Math.max(this.rate ?? floor, this.gain * Math.min(rate, sendingRate));
  }

  /** Asks for less than arrives, so that a queue drains, but does not fall below `floor`. */
  yield(rttSeconds: number, floor = 0): void {
    const rate = this.measure(rttSeconds);
    if (rate !== undefined)
      this.rate = Math.max(YIELD_GAIN * rate, Math.min(floor, this.rate ?? floor));
    this.gain = GAIN;
  }

  /** Goes on gently from a rate that is known to pass. */
  resume(rate: number): void {
    this.rate = rate;
    this.gain = GAIN;
  }

  restart(): void {
    this.rate = undefined;
    this.gain = START_GAIN;
  }

  /** A short window follows a rise sooner, and a long one bridges a pause of the sender. */
  private measure(rttSeconds: number): number | undefined {
    const short = this.received.bitsPerSecond(Math.max(rttSeconds, MIN_WINDOW_SECONDS));
    return short && Math.max(short, this.received.bitsPerSecond() ?? 0);
  }
}

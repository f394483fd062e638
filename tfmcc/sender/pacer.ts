import { GRANULARITY_SECONDS } from '../constants.js';

/** Node's timers fire up to this much early or late on a quiet machine. */
const TIMER_SECONDS = 0.001;
/** Packets sent out of turn delay the next one by no more than this many bytes would. */
const MAX_DEBT_BYTES = 3000;
const USAGE_SECONDS = 1;
const RECENT_SECONDS = 0.1;

/** §3.7: nominal send times, each reckoned from the one before. */
export class Pacer {
  /** When the sender last left its allowance unused, for want of data or of processor time. */
  underusedSeconds = -Infinity;
  /** The rate really sent, smoothed over about a second, in bit/s. */
  usedRate = 0;
  /** The same, over about a tenth of a second. */
  recentRate = 0;
  private nominalSeconds: number;
  private sentSeconds: number;
  private bits = 0;
  private debtBits = 0;
  private secondOfPair = false;

  constructor(
    nowSeconds: number,
    private readonly burstSeconds = GRANULARITY_SECONDS,
  ) {
    this.nominalSeconds = this.sentSeconds = nowSeconds;
  }

  /** t_i − delta. A change of rate moves it at once. In pairs, every other packet leaves early. */
  nextSeconds(rate: number, inPairs: boolean): number {
    const interval = (this.bits + this.debtBits) / rate;
    const wait = inPairs && this.secondOfPair ? 0 : interval;
    return this.nominalSeconds + wait - Math.min(interval, TIMER_SECONDS) / 2;
  }

  /** A debt in bits, not in time: one run up at an idle rate is soon paid at a higher one. */
  onExtra(ipBytes: number): void {
    this.debtBits = Math.min(this.debtBits + 8 * ipBytes, 8 * MAX_DEBT_BYTES);
  }

  onSend(ipBytes: number, rate: number, nowSeconds: number): void {
    this.nominalSeconds += (this.bits + this.debtBits) / rate;
    this.debtBits = 0;
    // A late timer is made up for with a burst, but a pause earns no more than one tick's worth.
    if (this.nominalSeconds < nowSeconds - this.burstSeconds) {
      this.nominalSeconds = nowSeconds - this.burstSeconds;
      this.underusedSeconds = nowSeconds;
    }
    this.bits = 8 * ipBytes;
    this.secondOfPair = !this.secondOfPair;
    const gap = nowSeconds - this.sentSeconds;
    this.usedRate = Math.exp(-gap / USAGE_SECONDS) * this.usedRate + this.bits / USAGE_SECONDS;
    this.recentRate =
      Math.exp(-gap / RECENT_SECONDS) * this.recentRate + this.bits / RECENT_SECONDS;
    this.sentSeconds = nowSeconds;
  }
}

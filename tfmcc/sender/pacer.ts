import { GRANULARITY_SECONDS } from '../constants.js';

/** Node's timers fire up to this much early or late on a quiet machine. */
const TIMER_SECONDS = 0.001;
/** Packets sent out of turn delay the next one by no more than this many bytes would. */
const MAX_DEBT_BYTES = 3000;
const USAGE_SECONDS = 1;
const RECENT_SECONDS = 0.1;
const RUNNING_SECONDS = 0.02;

const smoothed = (rate: number, bits: number, gapSeconds: number, spanSeconds: number): number =>
  Math.exp(-gapSeconds / spanSeconds) * rate + bits / spanSeconds;

/**
 * §3.7: spaces packets evenly. Each has a nominal time, one interval after that of the packet
 * before, so a timer that is late once does not lower the rate.
 */
export class Pacer {
  /** When the sender last left its allowance unused, for want of data or of processor time. */
  underusedAt = -Infinity;
  /** The rate really sent, smoothed over about a second, in bit/s. */
  usedRate = 0;
  /** The same, over about a tenth of a second. */
  recentRate = 0;
  /** The rate sent while the sender is running, with its stalls and pauses left out. */
  runningRate = 0;
  /** Packets of the present burst that have left. */
  private burstPackets = 0;
  private nominalAt: number;
  private sentAt: number;
  private bits = 0;
  private debtBits = 0;

  constructor(
    now: number,
    private readonly burstSeconds = GRANULARITY_SECONDS,
  ) {
    this.nominalAt = this.sentAt = now;
  }

  /**
   * When the next packet may leave: the RFC's t_i − delta. A change of rate moves it at once.
   * Within a burst, all packets but the first leave early.
   */
  nextAt(rate: number): number {
    const interval = (this.bits + this.debtBits) / rate;
    const wait = interval - (this.burstPackets * this.bits) / rate;
    return this.nominalAt + wait - Math.min(interval, TIMER_SECONDS) / 2;
  }

  /**
   * A packet has left out of turn, and the next one must wait for it. The debt is kept in bits and
   * not as a time, so that one run up at a low rate is soon paid off when the rate rises.
   */
  onExtra(ipBytes: number): void {
    this.debtBits = Math.min(this.debtBits + 8 * ipBytes, 8 * MAX_DEBT_BYTES);
  }

  onSend(ipBytes: number, rate: number, burstPackets: number, now: number): void {
    this.nominalAt += (this.bits + this.debtBits) / rate;
    this.debtBits = 0;
    // A late timer is made up for with a burst. After a longer pause, the rest is forfeited.
    if (this.nominalAt < now - this.burstSeconds) {
      this.nominalAt = now - this.burstSeconds;
      this.underusedAt = now;
    }
    this.bits = 8 * ipBytes;
    this.burstPackets = this.burstPackets + 1 < burstPackets ? this.burstPackets + 1 : 0;
    const gap = now - this.sentAt;
    const runningGap = Math.min(gap, this.bits / rate + 2 * TIMER_SECONDS);
    this.usedRate = smoothed(this.usedRate, this.bits, gap, USAGE_SECONDS);
    this.recentRate = smoothed(this.recentRate, this.bits, gap, RECENT_SECONDS);
    this.runningRate = smoothed(this.runningRate, this.bits, runningGap, RUNNING_SECONDS);
    this.sentAt = now;
  }
}

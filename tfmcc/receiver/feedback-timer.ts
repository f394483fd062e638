import type { SenderHeader } from '../../wire/tfmcc/codec.js';
import { MAX_RECEIVERS, roundRtts } from '../constants.js';

/** The share of a round by which the paper's bias delays receivers that need no lower rate. */
const BIAS = 0.25;

const OPENING_SECONDS = 1;
const MIN_OPENING_RTTS = 2;

/**
 * The longest wait before a report, in multiples of R_max. Until the session's first report, R_max
 * is a high guess, and a full round of it would hold every stream at two packets a second for its
 * first three seconds.
 */
export function timerRtts({ asm, slowStart, echo, maxRttSeconds }: SenderHeader): number {
  const opening = slowStart && !echo ? OPENING_SECONDS / maxRttSeconds : Infinity;
  return Math.min(roundRtts(asm), Math.max(opening, MIN_OPENING_RTTS));
}

/** §4.5: when to report, as a fraction of the round, for `x` uniform in (0, 1]. */
export function unbiasedDelay(x: number): number {
  return Math.max(1 + Math.log(x) / Math.log(MAX_RECEIVERS), 0);
}

/**
 * Like `unbiasedDelay`, but receivers that need a lower rate go first (the paper's modified
 * offset). `ratio` is the receiver's own rate ÷ the sending rate.
 */
export function biasedDelay(x: number, ratio: number): number {
  const truncated = (Math.min(Math.max(ratio, 0.5), 0.9) - 0.5) / 0.4;
  return BIAS * truncated + (1 - BIAS) * unbiasedDelay(x);
}

/**
 * §4.5's timer. It counts in units of R_max, so a change of R_max rescales it, and it runs for at
 * most one R_max after each packet, so silence from the sender postpones it.
 */
export class FeedbackTimer {
  private remainingRtts = Infinity;
  private lastPacketAt = 0;
  private maxRttSeconds = 1;

  get running(): boolean {
    return this.remainingRtts < Infinity;
  }

  get deadlineSeconds(): number {
    if (this.remainingRtts > 1) return Infinity;
    return this.lastPacketAt + Math.max(0, this.remainingRtts) * this.maxRttSeconds;
  }

  onPacket(now: number, maxRttSeconds: number): void {
    this.remainingRtts -= Math.min(1, (now - this.lastPacketAt) / this.maxRttSeconds);
    this.lastPacketAt = now;
    this.maxRttSeconds = maxRttSeconds;
  }

  start(rtts: number): void {
    this.remainingRtts = rtts;
  }

  cancel(): void {
    this.remainingRtts = Infinity;
  }
}

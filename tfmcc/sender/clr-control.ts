import { CLR_SILENCE_RTTS, GRANULARITY_SECONDS, TIMEOUT_RTTS } from '../constants.js';
import { initialRate } from '../equation.js';
import type { RateControl, SenderContext } from './context.js';
import type { ReportRecord } from './receiver-table.js';

/** The paper's Appendix C: how long the previous CLR is remembered. */
const PREVIOUS_CLR_RTTS = 4;
/**
 * A report limits slow start for this many further rounds, because a queue that is filling delays
 * that receiver's next one.
 */
const SLOW_START_ROUNDS = 2;
/** A sender short of data earns no more than this multiple of what it really sends. */
const MAX_UNUSED_FACTOR = 4;

/**
 * §3.3 and §3.6: the rate follows the current limiting receiver.
 *
 * Timeouts advance by at most one RTT for each packet sent, as the receivers' timers do: no
 * receiver is blamed for silence when there was nothing to answer.
 */
export class ClrControl implements RateControl {
  clr: ReportRecord | undefined;
  private previousClr: { receiver: number; expiresAt: number } | undefined;
  /** RTTs since the CLR was chosen, and since it (or, with no CLR, anyone) last reported. */
  private clrAgeRtts = 0;
  private silentRtts = 0;
  /** §3.3, case 3: after a CLR has left, the rate may not rise for this many more R_max. */
  private holdRtts = 0;
  /** While the application is idle: when the rate is next halved. */
  private idleHalvingAt: number | undefined;

  constructor(private readonly context: SenderContext) {}

  onReport(heard: ReportRecord): void {
    const { clr, context } = this;
    const { x } = context;
    const isClr = heard.report.receiver === clr?.report.receiver;
    if (heard.gone) return isClr ? this.dropClr() : undefined;
    if (heard.report.haveLoss && x.slowStart && this.idleHalvingAt === undefined) {
      x.endSlowStart();
      context.rounds.liftSuppression();
    }
    context.noteInRound(heard, !x.slowStart);
    if (!clr) {
      this.follow(heard, context.increaseRtt); // Cases 1 and 3.
    } else if (isClr) {
      const rtt = Math.max(heard.rttSeconds, GRANULARITY_SECONDS);
      this.follow(this.slowerPreviousClr(heard) ?? heard, rtt); // Case 4.
    } else if (heard.rate < Math.min(x.value, clr.rate) && context.isCredible(heard)) {
      const expiresAt = heard.seconds + PREVIOUS_CLR_RTTS * context.maxRttSeconds;
      this.previousClr = { receiver: clr.report.receiver, expiresAt };
      this.follow(heard, context.increaseRtt); // Case 2.
    }
  }

  onData(now: number): void {
    this.noticeIdleness(now);
    this.idleHalvingAt = undefined;
  }

  advance(now: number, elapsedSeconds: number): void {
    this.noticeIdleness(now);
    const { maxRttSeconds, timeoutRtt, pacer, x } = this.context;
    const rtts = Math.min(1, elapsedSeconds / maxRttSeconds);
    const unused =
      now - pacer.underusedAt < timeoutRtt && x.value > MAX_UNUSED_FACTOR * pacer.usedRate;
    if (this.clr && this.holdRtts > 0) this.holdRtts -= rtts;
    else if (x.slowStart || !unused) x.rise(rtts * maxRttSeconds);
    this.countSilence(Math.min(1, elapsedSeconds / timeoutRtt));
  }

  private follow(heard: ReportRecord, rttSeconds: number): void {
    const { context } = this;
    const { x } = context;
    const isNew = heard.report.receiver !== this.clr?.report.receiver;
    if (isNew) {
      this.clrAgeRtts = 0;
      x.forgetUsual();
    }
    if (isNew || !heard.report.haveRtt) context.echoes.putClrFirst();
    this.clr = heard;
    this.silentRtts = 0;
    if (this.idleHalvingAt !== undefined) return;
    const wanted = context.isCredible(heard) ? heard.rate : Math.max(heard.rate, x.value);
    const limit = x.slowStart ? Math.max(x.value, this.slowStartLimit) : Infinity;
    x.aim(Math.min(wanted, limit), context.increaseRtt, rttSeconds);
  }

  /** §3.6: the CLR's reports alone must not raise the rate above what the others last allowed. */
  private get slowStartLimit(): number {
    const { receivers, rounds } = this.context;
    const lowest = receivers.lowestRateSince(rounds.count - SLOW_START_ROUNDS);
    return rounds.opening ? Math.min(lowest, initialRate(0)) : lowest;
  }

  private slowerPreviousClr(heard: ReportRecord): ReportRecord | undefined {
    const { previousClr, context } = this;
    if (!previousClr || context.settings.rememberPreviousClr === false) return undefined;
    const previous = context.receivers.get(previousClr.receiver);
    if (heard.seconds > previousClr.expiresAt || !previous || previous.gone) return undefined;
    if (previous.rate >= heard.rate) return undefined;
    this.previousClr = undefined;
    return previous;
  }

  /** A new round begins at once, so that a successor is found at the remaining receivers' pace. */
  private dropClr(): void {
    const { context } = this;
    if (this.clr) this.clr.gone = true;
    this.clr = this.previousClr = undefined;
    this.silentRtts = 0;
    this.holdRtts = context.rounds.lengthRtts;
    context.x.freeze();
    context.rounds.restart(context.highestRtt);
  }

  /** §3.6: each 10 RTTs in which the application sends nothing halve the rate. */
  private noticeIdleness(now: number): void {
    const { context } = this;
    let due = this.idleHalvingAt ?? context.nextSendSeconds + TIMEOUT_RTTS * context.timeoutRtt;
    // After this many halvings any rate is at its floor.
    for (let left = 64; due <= now && left > 0; left--) {
      context.x.pause();
      context.x.halve();
      this.idleHalvingAt = due += TIMEOUT_RTTS * context.timeoutRtt;
    }
  }

  /** §3.3's timeouts. */
  private countSilence(rtts: number): void {
    const before = this.silentRtts;
    this.silentRtts += rtts;
    this.clrAgeRtts += rtts;
    if (this.silentRtts >= TIMEOUT_RTTS) {
      if (this.clr) this.dropClr();
      else this.onNoReceivers();
      this.silentRtts = 0;
    } else if (before < CLR_SILENCE_RTTS && this.silentRtts >= CLR_SILENCE_RTTS) {
      if (this.clr && this.clrAgeRtts >= TIMEOUT_RTTS) this.context.x.halve();
    }
  }

  /**
   * No receiver is left. Slow start begins again, so that the next one need not wait while the rate
   * climbs a packet at a time.
   */
  private onNoReceivers(): void {
    this.context.x.halve();
    this.context.x.beginSlowStart();
    this.holdRtts = 0;
  }
}

import type { Feedback } from '../../wire/tfmcc/codec.js';
import { RATE_FLOAT } from '../../wire/tfmcc/numbers.js';
import { MAX_RTT_DECAY, SUPPRESSION_MARGIN } from '../constants.js';

/** R_max falls faster while it is this many times the highest RTT of a present receiver. */
const MAX_RTT_HEADROOM = 2;
/**
 * If R_max fell any faster, distant receivers that have so far been suppressed would all report at
 * once.
 */
const FAST_DECAY = 0.5;
/** The session's first round ends once reports have paused for this long. */
const OPENING_REST_RTTS = 0.5;

/** §3.2 and §3.4: the sender's feedback rounds, with R_max and X_supp. */
export class FeedbackRounds {
  /** Rounds since the start; the wire has its low 8 bits. */
  count = 0;
  suppressionRate = RATE_FLOAT.max;
  /** The highest RTT that a present receiver last showed; zero if none has. */
  knownRttSeconds = 0;
  /** No round with a report in it has ended yet. */
  opening = true;
  private elapsedRtts = 0;
  private peakRttSeconds = 0;
  private answered = false;
  /** Nothing has kept any receiver from reporting in this round. */
  private complete = true;

  constructor(
    /** R_max, before it is raised to the time between packets. */
    public maxRttSeconds: number,
    /** The length of a round, in multiples of R_max. */
    readonly lengthRtts: number,
  ) {}

  get round(): number {
    return this.count & 0xff;
  }

  get over(): boolean {
    return this.elapsedRtts >= (this.answered ? 1 : 2) * this.lengthRtts;
  }

  advance(rtts: number): void {
    this.elapsedRtts += rtts;
  }

  onReport(report: Feedback, rttSeconds: number, suppresses: boolean): void {
    this.peakRttSeconds = Math.max(this.peakRttSeconds, rttSeconds);
    this.maxRttSeconds = Math.max(this.maxRttSeconds, rttSeconds);
    this.knownRttSeconds = Math.max(this.knownRttSeconds, rttSeconds);
    if (report.isClr || report.round !== this.round) return;
    if (this.opening) this.elapsedRtts = this.lengthRtts - OPENING_REST_RTTS;
    this.answered = true;
    if (suppresses && this.suppressionRate > report.rate) {
      this.suppressionRate = RATE_FLOAT.quantize((1 - SUPPRESSION_MARGIN) * report.rate, Math.ceil);
      this.complete = false;
    }
  }

  /**
   * Lets everybody report again: reports from slow start say nothing about who has seen loss since.
   */
  liftSuppression(): void {
    this.suppressionRate = RATE_FLOAT.max;
  }

  /** Ends the round now. Its peak RTT may have come from a receiver that has gone. */
  restart(highestKnownRtt: number): void {
    this.peakRttSeconds = 0;
    this.complete = false;
    this.next(highestKnownRtt);
  }

  /**
   * Begins the next round, and lowers R_max. At the RFC's pace, the first guess, one delayed report
   * or a receiver that has left would slow every timer for minutes. So R_max falls faster while it
   * is far above `highestKnownRtt`, which is zero if no RTT is known.
   */
  next(highestKnownRtt: number): void {
    const { maxRttSeconds } = this;
    if (highestKnownRtt > 0) {
      const fastest = this.complete ? 0 : FAST_DECAY * maxRttSeconds;
      const fast = Math.max(fastest, MAX_RTT_HEADROOM * highestKnownRtt);
      this.maxRttSeconds = Math.max(
        Math.min(MAX_RTT_DECAY * maxRttSeconds, fast),
        this.peakRttSeconds,
      );
      this.opening = false;
    }
    this.knownRttSeconds = highestKnownRtt;
    this.count++;
    this.suppressionRate = RATE_FLOAT.max;
    this.elapsedRtts = this.peakRttSeconds = 0;
    this.answered = false;
    this.complete = true;
  }
}

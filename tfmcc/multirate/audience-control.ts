import type { MultirateHeader } from '../../wire/tfmcc/codec.js';
import { RUN_PACKETS, shareOf } from '../../wire/tfmcc/share.js';
import { GRANULARITY_SECONDS } from '../constants.js';
import type { RateControl, SenderContext } from '../sender/context.js';
import type { ReportRecord } from '../sender/receiver-table.js';
import { crowdOf, heartbeatSeconds, NO_LIMIT } from './constants.js';

/** A receiver that misses this many heartbeats has gone. */
const MISSED_HEARTBEATS = 4;
/**
 * At high rates several packets in a row, a "run", share one tag and cross the kernel together.
 * That is allowed while a run takes even the slowest receiver less than this.
 */
const MAX_RUN_SECONDS = 0.001;
/** How long tags follow the rate really sent, after the sender fell short of the rate allowed. */
const SHORTFALL_SECONDS = 0.05;

/**
 * The multi-rate sender. Each receiver names a limit, beyond which its path would suffer, and the
 * rate that it can use. The sending rate is the highest usable rate, but no more than the lowest
 * limit. Without a filter a receiver's two rates are the same, so the result is plain TFMCC.
 */
export class AudienceControl implements RateControl {
  /** The receiver whose report sets the rate. */
  clr: ReportRecord | undefined;
  /** The lowest rate that any receiver can use. */
  private slowestRate = Infinity;
  private crowd = 0;
  private inRuns = false;
  /** The rate that the highest tag stands for. */
  private topTagRate = 0;
  private reviewAt = Infinity;

  constructor(private readonly context: SenderContext) {}

  onReport(heard: ReportRecord): void {
    const { context } = this;
    if (!heard.gone) {
      if (heard.rate < NO_LIMIT) context.noteInRound(heard, heard.report.haveLoss);
      // All receivers answer at once, so the first round need not last as long as the guessed RTT asks.
      if (context.rounds.opening) context.rounds.next(context.highestRtt);
    }
    this.review(heard.seconds);
  }

  onData(): void {}

  advance(now: number, elapsedSeconds: number): void {
    if (now >= this.reviewAt) this.review(now);
    this.context.x.rise(Math.min(elapsedSeconds, this.context.maxRttSeconds));
  }

  header(outOfTurn: boolean): MultirateHeader {
    return { crowd: this.crowd, inRuns: this.inRuns, outOfTurn };
  }

  /** The rate that a filter must allow for data packet `sequence` to pass. */
  tagRate(sequence: number, now: number): number {
    if (!this.inRuns || sequence % RUN_PACKETS === 0) {
      const { x, pacer } = this.context;
      // If tags stood for more than is really sent, each filter would pass less than the fair share.
      const short = now - pacer.underusedAt < SHORTFALL_SECONDS;
      const sent = short ? Math.max(pacer.runningRate, x.value / 2) : Infinity;
      this.topTagRate = Math.min(x.value, sent);
      if (sequence % RUN_PACKETS === 0) {
        const slowest = Math.min(this.slowestRate, x.value);
        this.inRuns = 8 * x.packetBytes * RUN_PACKETS < MAX_RUN_SECONDS * slowest;
      }
    }
    return shareOf(sequence, this.inRuns) * this.topTagRate;
  }

  private review(now: number): void {
    const { receivers, rounds, maxRttSeconds } = this.context;
    const heartbeat = heartbeatSeconds(this.crowd);
    // A receiver that knows only TFMCC reports once a round, and a round may last twice its length.
    const lifetime = Math.max(MISSED_HEARTBEATS * heartbeat, 2 * rounds.lengthRtts * maxRttSeconds);
    const present = receivers.heardSince(now - lifetime);
    this.reviewAt = now + heartbeat;
    this.crowd = crowdOf(present.length);
    this.slowestRate = Infinity;
    if (present.length === 0) return this.follow(undefined, 0);

    let [strictest, fastest] = [present[0], present[0]];
    for (const heard of present) {
      if (this.limitOf(heard) < this.limitOf(strictest)) strictest = heard;
      if (this.usableOf(heard) > this.usableOf(fastest)) fastest = heard;
      this.slowestRate = Math.min(this.slowestRate, this.usableOf(heard));
    }
    const [limit, usable] = [this.limitOf(strictest), this.usableOf(fastest)];
    this.follow(limit < usable ? strictest : fastest, Math.min(limit, usable));
  }

  private follow(heard: ReportRecord | undefined, rate: number): void {
    const { x, echoes, increaseRtt } = this.context;
    const before = this.clr;
    this.clr = heard;
    if (!heard) return x.reset();
    if (heard === before) return;
    if (heard.report.receiver !== before?.report.receiver) {
      x.forgetUsual();
      echoes.putClrFirst();
    }
    // Only a rate from the TCP equation must be approached as TCP would.
    if (heard.report.haveLoss && rate <= this.usableOf(heard)) {
      x.endSlowStart();
      x.aim(rate, increaseRtt, Math.max(heard.rttSeconds, GRANULARITY_SECONDS));
    } else {
      x.beginSlowStart();
      x.jump(rate);
    }
  }

  private limitOf(heard: ReportRecord): number {
    const mayExceed = heard.usableRate !== undefined && this.context.settings.tag !== false;
    return mayExceed ? heard.rate : this.usableOf(heard);
  }

  private usableOf(heard: ReportRecord): number {
    const { context } = this;
    return (
      heard.usableRate ??
      (context.isCredible(heard) ? heard.rate : Math.max(heard.rate, context.x.value))
    );
  }
}

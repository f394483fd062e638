import type { Feedback, SenderHeader } from '../../wire/tfmcc/codec.js';
import {
  addSeconds,
  RATE_FLOAT,
  RTT_FLOAT,
  secondsBetween,
  timestampOf,
} from '../../wire/tfmcc/numbers.js';
import { OVERLOAD_SECONDS } from '../constants.js';
import { DemandEstimator, type ReceiverDemand } from '../multirate/demand.js';
import { ReportSchedule } from '../multirate/report-schedule.js';
import { biasedDelay, FeedbackTimer, timerRtts, unbiasedDelay } from './feedback-timer.js';
import { PathEstimator } from './path-estimator.js';

/** Reports that have gone unanswered for this long are not reaching the sender. */
const UNANSWERED_SECONDS = 5;
/**
 * If the sender is echoing others, it takes this many unanswered reports, since echoes get lost.
 */
const UNANSWERED_REPORTS = 8;

export interface ReceiverSettings {
  /** 32 bits, unique in the session. */
  id: number;
  /** The paper's bias towards receivers with low rates. On by default. */
  biasedTimers?: boolean;
}

/**
 * RFC 4654 §4, without I/O. Hand it each packet, and call `poll` at `deadlineSeconds`, which any
 * call may move.
 */
export class ReceiverState {
  readonly id: number;
  readonly path = new PathEstimator();
  isClr = false;
  private readonly biased: boolean;
  private readonly timer = new FeedbackTimer();
  /** The newest header, and when it came. */
  private header: SenderHeader | undefined;
  private headerAt = 0;
  /** §4.5: X_fbr, this receiver's rate when the round began. */
  private roundStartRate = 0;
  private reportedAt = -Infinity;
  private awaitingEcho = false;
  private overloadedAt = Infinity;
  private firstReportedAt = Infinity;
  private reports = 0;
  private multirate: { estimator: DemandEstimator; schedule: ReportSchedule } | undefined;

  constructor(
    settings: ReceiverSettings,
    private readonly random: () => number,
  ) {
    this.id = settings.id;
    this.biased = settings.biasedTimers ?? true;
  }

  /** X_r, the rate that this receiver asks for, in bit/s. */
  get rate(): number {
    return Math.max(this.demand?.limit ?? this.path.calculatedRate, this.path.lowestRate);
  }

  /** What this receiver asks of a multi-rate sender. Undefined in any other session. */
  get demand(): ReceiverDemand | undefined {
    return this.multirate?.estimator.demand;
  }

  get isFiltered(): boolean {
    return this.multirate?.estimator.isFiltered ?? false;
  }

  /** The sender is heard, but has never echoed a report. */
  get isUnanswered(): boolean {
    if (this.haveRtt || (this.header?.echo && this.reports < UNANSWERED_REPORTS)) return false;
    return this.reportedAt - this.firstReportedAt > UNANSWERED_SECONDS;
  }

  get haveRtt(): boolean {
    return this.path.rtt.seconds !== undefined;
  }

  /** §4.4: even the lowest rate has been too much for this path for two minutes. */
  get mustLeave(): boolean {
    return this.headerAt - this.overloadedAt > OVERLOAD_SECONDS;
  }

  /** Infinity while no report is planned. */
  get deadlineSeconds(): number {
    const { multirate, header, headerAt } = this;
    if (!multirate) return this.rfcReportAt;
    const crowd = header?.multirate?.crowd ?? 0;
    const news = multirate.schedule.deadline(multirate.estimator.demand, crowd, headerAt);
    return Math.min(news, this.rfcReportAt);
  }

  /** This host is behind with its reading. Call before the packet that shows it. */
  onBacklog(now: number): void {
    this.multirate?.estimator.onBacklog(now);
  }

  /** `marked` is ECN's congestion experienced. Returns false for a duplicate. */
  onData(header: SenderHeader, ipBytes: number, now: number, marked = false): boolean {
    const newest = this.isNewest(header, now);
    if (newest) this.onHeader(header, now);
    if (!this.path.onData(header, ipBytes, now, marked)) return false;
    if (header.multirate) this.multirate?.estimator.onData(header.sequence, header.multirate);
    if (newest) this.follow(header, now);
    return true;
  }

  onBeacon(header: SenderHeader, now: number): void {
    if (!this.isNewest(header, now)) return;
    this.onHeader(header, now);
    this.follow(header, now);
  }

  /** §4.5, ASM: another receiver's report, heard on the group. */
  onPeerFeedback(report: Feedback): void {
    if (report.isClr || report.leave || report.round !== this.header?.round) return;
    // Before any loss, suppression is left to the sender, which wants to hear all of a small group.
    if (!this.header.slowStart || report.haveLoss) this.suppress(report.rate, this.header, false);
  }

  /** The report to send now, if one is due. */
  poll(now: number): Feedback | undefined {
    if (!this.header || now < this.deadlineSeconds) return undefined;
    return this.report(this.header, now, false);
  }

  /** §4.2: the report that announces leaving, if the sender could be following this receiver. */
  leave(now: number): Feedback | undefined {
    if (!this.header || !(this.isClr || this.awaitingEcho || this.multirate)) return undefined;
    return this.report(this.header, now, true);
  }

  private get rfcReportAt(): number {
    if (!this.isClr || !this.header) return this.timer.deadlineSeconds;
    if (this.headerAt <= this.reportedAt) return Infinity;
    const interval = Math.min(this.path.rttSeconds, this.header.maxRttSeconds);
    return Math.max(this.reportedAt + interval, this.headerAt);
  }

  private onHeader(header: SenderHeader, now: number): void {
    this.path.onHeader(header, now);
    if (header.multirate && !this.multirate) {
      const estimator = new DemandEstimator(this.path);
      this.path.countsLoss = (run) => estimator.onLoss(run);
      this.multirate = { estimator, schedule: new ReportSchedule(this.random) };
    }
    this.multirate?.estimator.onHeader(header, now);
  }

  /**
   * Whether no later packet has come before this one, whose header would be out of date. After a
   * long silence the timestamps may have wrapped, and any packet counts as the newest.
   */
  private isNewest(header: SenderHeader, now: number): boolean {
    return (
      !this.header ||
      secondsBetween(this.header.timestamp, header.timestamp) >= 0 ||
      now - this.headerAt > RTT_FLOAT.max
    );
  }

  private follow(header: SenderHeader, now: number): void {
    const newRound = !this.header || header.round !== this.header.round;
    this.header = header;
    this.headerAt = now;
    this.measureRtt(header, now);
    this.timer.onPacket(now, header.maxRttSeconds);
    if (newRound) this.beginRound(header);
    if (this.isClr) this.timer.cancel();
    else this.suppress(header.suppressionRate, header, header.slowStart);

    const overloaded = this.path.calculatedRate < this.path.lowestRate;
    this.overloadedAt = overloaded ? Math.min(this.overloadedAt, now) : Infinity;
  }

  private measureRtt({ echo, timestamp }: SenderHeader, now: number): void {
    const mine = echo?.receiver === this.id;
    if (mine) this.isClr = echo.isClr;
    else if (echo?.isClr) this.isClr = false;
    this.path.endsBursts = this.isClr || this.multirate !== undefined;

    // The CLR's last report is echoed in every packet, but makes only one sample.
    if (mine && this.awaitingEcho) {
      this.awaitingEcho = false;
      this.path.onEcho(echo, timestamp, now);
    }
    this.path.onTimestamp(timestamp, now);
  }

  private beginRound(header: SenderHeader): void {
    this.roundStartRate = this.rate;
    // A timer is still running at a new round only if most packets are being lost. Cancelling it
    // would silence the very receiver that most needs a lower rate.
    if (this.timer.running) return;
    // A multi-rate receiver reports on a schedule of its own. It uses the round only to be heard
    // sooner when the sender is above its limit.
    if (this.multirate && this.roundStartRate >= header.sendingRate) return;
    const x = 1 - this.random();
    // A sender that echoes nobody has no CLR, and needs any report, high or low.
    const ratio = header.echo ? this.roundStartRate / header.sendingRate : 0;
    const delay = this.biased ? biasedDelay(x, ratio) : unbiasedDelay(x);
    this.timer.start(delay * timerRtts(header));
  }

  /**
   * Cancels the planned report if another receiver has asked for a lower `rate`. In slow start, a
   * report of loss is suppressed only by another such report (the paper's §2.6).
   */
  private suppress(rate: number, header: SenderHeader, lossGoesFirst: boolean): void {
    if (!this.timer.running || rate >= RATE_FLOAT.max) return;
    if (lossGoesFirst && this.path.haveLoss) return;
    if ((this.path.rtt.seconds ?? 0) > header.maxRttSeconds) return;
    if (rate < Math.max(this.rate, this.roundStartRate)) this.timer.cancel();
  }

  private report(header: SenderHeader, now: number, leave: boolean): Feedback {
    this.timer.cancel();
    this.reportedAt = now;
    this.firstReportedAt = Math.min(this.firstReportedAt, now);
    this.reports++;
    this.awaitingEcho = true;
    const { demand } = this;
    if (demand) this.multirate?.schedule.onReport(demand, now);
    return {
      receiver: this.id,
      round: header.round,
      timestamp: timestampOf(now),
      echoTimestamp: addSeconds(header.timestamp, now - this.headerAt),
      rate: RATE_FLOAT.quantize(this.rate, Math.floor),
      usableRate: demand && RATE_FLOAT.quantize(demand.usable, Math.floor),
      rttSeconds: RTT_FLOAT.quantize(this.path.rttSeconds),
      lossEventRate: this.path.lossEventRate,
      haveRtt: this.haveRtt,
      haveLoss: (demand ?? this.path).haveLoss,
      leave,
      isClr: this.isClr,
    };
  }
}

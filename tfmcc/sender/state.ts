import type { Feedback, SenderHeader } from '../../wire/tfmcc.js';
import { RATE_FLOAT, RTT_FLOAT, secondsBetween, timestampOf } from '../../wire/tfmcc-numbers.js';
import {
  BEACON_SECONDS,
  CLR_SILENCE_RTTS,
  GRANULARITY_SECONDS,
  INITIAL_RTT_SECONDS,
  MIN_RTT_SECONDS,
  MIN_TIMEOUT_RTT_SECONDS,
  PACKET_SIZE_GAIN,
  PROMPT_BEACON_SECONDS,
  roundRtts,
  TIMEOUT_RTTS,
} from '../constants.js';
import { EchoQueue } from './echo-queue.js';
import { initialRate } from '../equation.js';
import { FeedbackRounds } from './feedback-rounds.js';
import { Pacer } from './pacer.js';
import { ReceiverTable, type Heard } from './receiver-table.js';
import { SendingRate } from './sending-rate.js';

/** The paper's Appendix C: how long the previous CLR is remembered. */
const PREVIOUS_CLR_RTTS = 4;
/** In slow start a group of up to this many is not suppressed, so that all of it is known. */
const SMALL_GROUP = 8;
/** A report limits slow start for this many further rounds: a filling queue delays the next one. */
const SLOW_START_ROUNDS = 2;
/** With fewer packets in an RTT, pairs would leave gaps that delay feedback. */
const MIN_PAIRING_PACKETS = 4;
/** A sender short of data earns no more than this multiple of what it really sends. */
const MAX_UNUSED_FACTOR = 4;

/** Rates are in bit/s and count whole IP packets. */
export interface SenderSettings {
  /** s, until packets have been sent. 1500 by default. */
  packetBytes?: number;
  minRate?: number;
  maxRate?: number;
  /** §3.1: above the RTT of every receiver. 0.5 by default. */
  initialRttSeconds?: number;
  /** Receivers multicast their feedback, and rounds are shorter. */
  asm?: boolean;
  /** §4.3.2: tell receivers their RTT instead of echoing their timestamps. */
  senderSideRtt?: boolean;
  /** The paper's Appendix C. On by default. */
  rememberPreviousClr?: boolean;
  /** §3.7: the longest delay that a burst makes up for. 0.01 by default. */
  burstSeconds?: number;
  firstSequence?: number;
}

/** §3.3: X_r', for a receiver that had to calculate with R_max in place of its RTT. */
function correctedRate(report: Feedback, rttSeconds: number): number {
  if (report.haveRtt) return report.rate;
  if (!report.haveLoss) return Math.max(report.rate, initialRate(rttSeconds));
  return (report.rate * report.rttSeconds) / Math.max(rttSeconds, MIN_RTT_SECONDS);
}

/**
 * RFC 4654 §3, without I/O. With data, call `send` from `nextSendSeconds` on; whenever
 * `beaconSeconds` comes first, call `beacon`. Feedback moves `nextSendSeconds`.
 *
 * Rounds and timeouts advance by at most one RTT for each packet sent, as the receivers' timers do:
 * no receiver is blamed for silence when there was nothing to answer.
 */
export class SenderState {
  readonly receivers = new ReceiverTable();
  readonly rounds: FeedbackRounds;
  /** The current limiting receiver's last report. */
  clr: Heard | undefined;
  private readonly x: SendingRate;
  private readonly pacer: Pacer;
  private readonly echoes: EchoQueue;
  private sequence: number;
  private packetSeconds: number;
  private previousClr: { receiver: number; untilSeconds: number } | undefined;
  /** RTTs since the CLR was chosen, and since it (or, with no CLR, anyone) last reported. */
  private clrAgeRtts = 0;
  private silentRtts = 0;
  /** §3.3, case 3: the R_max periods for which a departed CLR's successor may not raise the rate. */
  private holdRtts = 0;
  /** When a report came that the other receivers should hear of soon (§3.4). */
  private newsSeconds = Infinity;
  /** While the application is idle: when the rate is next halved. */
  private idleHalvingSeconds: number | undefined;

  constructor(
    private readonly settings: SenderSettings,
    nowSeconds: number,
  ) {
    const { initialRttSeconds = INITIAL_RTT_SECONDS, minRate, maxRate, packetBytes } = settings;
    this.x = new SendingRate(initialRttSeconds, minRate, maxRate, packetBytes);
    this.rounds = new FeedbackRounds(initialRttSeconds, roundRtts(settings.asm ?? false));
    this.pacer = new Pacer(nowSeconds, settings.burstSeconds);
    this.echoes = new EchoQueue(settings.senderSideRtt ?? false);
    this.sequence = settings.firstSequence ?? 0;
    this.packetSeconds = nowSeconds;
  }

  /** X. */
  get rate(): number {
    return this.x.value;
  }

  /** What has really been sent lately. It follows a rise quickly, and a fall slowly. */
  get usedRate(): number {
    return Math.max(this.pacer.usedRate, this.pacer.recentRate);
  }

  get slowStart(): boolean {
    return this.x.slowStart;
  }

  /** R_max: never less than the time between packets, of which beacons are the upper limit. */
  get maxRttSeconds(): number {
    return Math.max(this.rounds.maxRttSeconds, this.packetIntervalSeconds + GRANULARITY_SECONDS);
  }

  /**
   * After the first loss, packets leave in pairs, as TCP's do with delayed ACKs. Single ones slip
   * into a drop-tail queue that has no room for TCP's, and would win up to twice its rate.
   */
  get nextSendSeconds(): number {
    const dense = MIN_PAIRING_PACKETS * this.packetIntervalSeconds <= this.increaseRtt;
    return this.pacer.nextSeconds(this.rate, dense && !this.x.slowStart);
  }

  get beaconSeconds(): number {
    const prompt = Math.max(this.newsSeconds, this.packetSeconds + PROMPT_BEACON_SECONDS);
    return Math.min(prompt, this.packetSeconds + BEACON_SECONDS);
  }

  /** The header for a data packet of `ipBytes` that leaves now. */
  send(ipBytes: number, nowSeconds: number): SenderHeader {
    this.noticeIdleness(nowSeconds);
    this.idleHalvingSeconds = undefined;
    this.pacer.onSend(ipBytes, this.rate, nowSeconds);
    this.x.packetBytes += PACKET_SIZE_GAIN * (ipBytes - this.x.packetBytes);
    const header = this.header(nowSeconds);
    this.sequence = (this.sequence + 1) >>> 0;
    return header;
  }

  /** The header for a packet without data, which keeps rounds and RTT measurements going. */
  beacon(nowSeconds: number): SenderHeader {
    this.noticeIdleness(nowSeconds);
    return this.header(nowSeconds);
  }

  /** False if the report is stale, and so ignored. */
  onFeedback(report: Feedback, nowSeconds: number): boolean {
    const sample = secondsBetween(report.echoTimestamp, timestampOf(nowSeconds));
    if (sample < -MIN_RTT_SECONDS || sample > RTT_FLOAT.max) return false;
    if (this.receivers.isOld(report, nowSeconds)) return false;

    const rttSeconds = Math.max(sample, 1e-6);
    const heard = {
      report,
      seconds: nowSeconds,
      round: this.rounds.count,
      rttSeconds,
      rate: correctedRate(report, rttSeconds),
      gone: report.leave,
    };
    this.receivers.record(heard);
    this.echoes.remove(report.receiver);
    if (report.leave) {
      if (report.receiver === this.clr?.report.receiver) this.dropClr();
      return true;
    }
    if (report.haveLoss && this.x.slowStart && this.idleHalvingSeconds === undefined) {
      this.x.endSlowStart();
      this.rounds.liftSuppression();
    }
    const suppresses = !this.x.slowStart || this.receivers.size > SMALL_GROUP;
    this.rounds.onReport(report, rttSeconds, suppresses);
    this.adjustRate(heard);
    if (!report.isClr) this.newsSeconds = nowSeconds;
    return true;
  }

  /** §3.3. */
  private adjustRate(heard: Heard): void {
    const { clr } = this;
    if (!clr) {
      this.follow(heard, this.increaseRtt); // Cases 1 and 3.
    } else if (heard.report.receiver === clr.report.receiver) {
      const rtt = Math.max(heard.rttSeconds, GRANULARITY_SECONDS);
      this.follow(this.slowerPreviousClr(heard) ?? heard, rtt); // Case 4.
    } else if (heard.rate < Math.min(this.rate, clr.rate) && this.isCredible(heard)) {
      const untilSeconds = heard.seconds + PREVIOUS_CLR_RTTS * this.maxRttSeconds;
      this.previousClr = { receiver: clr.report.receiver, untilSeconds };
      this.follow(heard, this.increaseRtt); // Case 2.
    }
    if (this.clr !== heard) this.echoes.add(heard);
  }

  private follow(heard: Heard, rttSeconds: number): void {
    const isNew = heard.report.receiver !== this.clr?.report.receiver;
    if (isNew) {
      this.clrAgeRtts = 0;
      this.x.forgetUsual();
    }
    if (isNew || !heard.report.haveRtt) this.echoes.putClrFirst();
    this.clr = heard;
    this.silentRtts = 0;
    if (this.idleHalvingSeconds !== undefined) return;
    const wanted = this.isCredible(heard) ? heard.rate : Math.max(heard.rate, this.rate);
    const limit = this.x.slowStart ? Math.max(this.rate, this.slowStartLimit) : Infinity;
    this.x.aim(Math.min(wanted, limit), this.increaseRtt, rttSeconds);
  }

  /** §3.6: the CLR's reports alone must not raise the rate above what the others last allowed. */
  private get slowStartLimit(): number {
    const lowest = this.receivers.lowestRateSince(this.rounds.count - SLOW_START_ROUNDS);
    return this.rounds.opening ? Math.min(lowest, initialRate(0)) : lowest;
  }

  /** A receive rate says nothing about the path if the sender itself held back. */
  private isCredible({ report, seconds }: Heard): boolean {
    return (
      report.haveLoss || seconds - this.pacer.underusedSeconds > TIMEOUT_RTTS * this.timeoutRtt
    );
  }

  private slowerPreviousClr(heard: Heard): Heard | undefined {
    if (!this.previousClr || this.settings.rememberPreviousClr === false) return undefined;
    const previous = this.receivers.get(this.previousClr.receiver);
    if (heard.seconds > this.previousClr.untilSeconds || !previous || previous.gone)
      return undefined;
    if (previous.rate >= heard.rate) return undefined;
    this.previousClr = undefined;
    return previous;
  }

  /** A new round begins at once, so that a successor is found at the remaining receivers' pace. */
  private dropClr(): void {
    if (this.clr) this.clr.gone = true;
    this.clr = this.previousClr = undefined;
    this.silentRtts = 0;
    this.holdRtts = this.rounds.lengthRtts;
    this.x.freeze();
    this.rounds.restart(this.receivers.highestRtt());
  }

  private get packetIntervalSeconds(): number {
    return Math.min((8 * this.x.packetBytes) / this.rate, BEACON_SECONDS);
  }

  /** R_max for the limit on increases: without what is left of a guess or a departed receiver. */
  private get increaseRtt(): number {
    const { knownRttSeconds, maxRttSeconds } = this.rounds;
    return Math.max(Math.min(knownRttSeconds, maxRttSeconds), GRANULARITY_SECONDS);
  }

  private get timeoutRtt(): number {
    return Math.max(this.maxRttSeconds, MIN_TIMEOUT_RTT_SECONDS);
  }

  /** §3.6: each 10 RTTs in which the application sends nothing halve the rate. */
  private noticeIdleness(nowSeconds: number): void {
    let due = this.idleHalvingSeconds ?? this.nextSendSeconds + TIMEOUT_RTTS * this.timeoutRtt;
    // After this many halvings any rate is at its floor.
    for (let left = 64; due <= nowSeconds && left > 0; left--) {
      this.x.pause();
      this.x.halve();
      this.idleHalvingSeconds = due += TIMEOUT_RTTS * this.timeoutRtt;
    }
  }

  private advance(nowSeconds: number): void {
    const { maxRttSeconds, timeoutRtt, pacer } = this;
    const elapsed = nowSeconds - this.packetSeconds;
    const rtts = Math.min(1, elapsed / maxRttSeconds);
    this.packetSeconds = nowSeconds;

    const unused =
      nowSeconds - pacer.underusedSeconds < timeoutRtt &&
      this.rate > MAX_UNUSED_FACTOR * pacer.usedRate;
    if (this.clr && this.holdRtts > 0) this.holdRtts -= rtts;
    else if (this.x.slowStart || !unused) this.x.rise(rtts * maxRttSeconds);

    this.rounds.advance(rtts);
    if (this.rounds.over) this.rounds.next(this.receivers.highestRtt());
    this.countSilence(Math.min(1, elapsed / timeoutRtt));
  }

  /** §3.3's timeouts. */
  private countSilence(rtts: number): void {
    const before = this.silentRtts;
    this.silentRtts += rtts;
    this.clrAgeRtts += rtts;
    if (this.silentRtts >= TIMEOUT_RTTS) {
      if (this.clr) this.dropClr();
      else this.x.halve();
      this.silentRtts = 0;
    } else if (before < CLR_SILENCE_RTTS && this.silentRtts >= CLR_SILENCE_RTTS) {
      if (this.clr && this.clrAgeRtts >= TIMEOUT_RTTS) this.x.halve();
    }
  }

  private header(nowSeconds: number): SenderHeader {
    this.advance(nowSeconds);
    this.newsSeconds = Infinity;
    return {
      sequence: this.sequence,
      timestamp: timestampOf(nowSeconds),
      round: this.rounds.round,
      suppressionRate: this.rounds.suppressionRate,
      sendingRate: RATE_FLOAT.quantize(this.rate),
      maxRttSeconds: RTT_FLOAT.quantize(this.maxRttSeconds, Math.ceil),
      slowStart: this.x.slowStart,
      asm: this.settings.asm ?? false,
      echo: this.echoes.next(this.clr, this.rounds.count, nowSeconds),
    };
  }
}

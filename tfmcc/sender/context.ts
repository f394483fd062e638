import {
  BEACON_SECONDS,
  GRANULARITY_SECONDS,
  INITIAL_RTT_SECONDS,
  MIN_TIMEOUT_RTT_SECONDS,
  roundRtts,
  TIMEOUT_RTTS,
} from '../constants.js';
import { EchoQueue } from './echo-queue.js';
import { FeedbackRounds } from './feedback-rounds.js';
import { Pacer } from './pacer.js';
import { ReceiverTable, type ReportRecord } from './receiver-table.js';
import { SendingRate } from './sending-rate.js';

/** Until there is loss, a group of up to this many is not suppressed, so that all of it is known. */
const SMALL_GROUP = 8;

/** Rates are in bit/s and count whole IP packets. */
export interface SenderSettings {
  /** The packet size that is assumed until packets have been sent. 1500 by default. */
  packetBytes?: number;
  minRate?: number;
  maxRate?: number;
  /** §3.1: above the RTT of every receiver. 0.5 by default. */
  initialRttSeconds?: number;
  /** Receivers multicast their feedback, and rounds are shorter. */
  asm?: boolean;
  /** §4.3.2: tell receivers their RTT instead of echoing their timestamps. */
  senderSideRtt?: boolean;
  /**
   * Return at once to the previous CLR if it is the slower again (the paper's Appendix C). On by
   * default.
   */
  rememberPreviousClr?: boolean;
  /** §3.7: the longest delay that a burst makes up for. 0.01 by default. */
  burstSeconds?: number;
  firstSequence?: number;
  /** Follow the fastest receiver, as far as filters protect the others. */
  multirate?: boolean;
  /** False: packets do not carry `nextTagRate`, so no filter protects anyone. */
  tag?: boolean;
}

/** What decides the sending rate: TFMCC's CLR, or the whole audience. */
export interface RateControl {
  /** The current limiting receiver's last report. */
  readonly clr: ReportRecord | undefined;
  /** The report is already in the table. */
  onReport(heard: ReportRecord): void;
  /** A data packet is about to leave in its turn. */
  onData(now: number): void;
  /** A packet of any kind leaves, `elapsedSeconds` after the last. */
  advance(now: number, elapsedSeconds: number): void;
}

/** The state that a sender's rate control works on, and the times that follow from it. */
export class SenderContext {
  readonly receivers = new ReceiverTable();
  readonly rounds: FeedbackRounds;
  readonly x: SendingRate;
  readonly pacer: Pacer;
  readonly echoes: EchoQueue;

  constructor(
    readonly settings: SenderSettings,
    now: number,
  ) {
    const { initialRttSeconds = INITIAL_RTT_SECONDS, minRate, maxRate, packetBytes } = settings;
    this.x = new SendingRate(initialRttSeconds, minRate, maxRate, packetBytes);
    this.rounds = new FeedbackRounds(initialRttSeconds, roundRtts(settings.asm ?? false));
    this.pacer = new Pacer(now, settings.burstSeconds);
    this.echoes = new EchoQueue(settings.senderSideRtt ?? false);
  }

  get packetIntervalSeconds(): number {
    return Math.min((8 * this.x.packetBytes) / this.x.value, BEACON_SECONDS);
  }

  /** R_max. It is never less than the time between packets, which beacons keep short. */
  get maxRttSeconds(): number {
    return Math.max(this.rounds.maxRttSeconds, this.packetIntervalSeconds + GRANULARITY_SECONDS);
  }

  /**
   * The RTT that limits how fast X may rise. It is the highest known one, since R_max may still be
   * inflated by the first guess or by a receiver that has left.
   */
  get increaseRtt(): number {
    const { knownRttSeconds, maxRttSeconds } = this.rounds;
    return Math.max(Math.min(knownRttSeconds, maxRttSeconds), GRANULARITY_SECONDS);
  }

  get timeoutRtt(): number {
    return Math.max(this.maxRttSeconds, MIN_TIMEOUT_RTT_SECONDS);
  }

  get nextSendSeconds(): number {
    return this.pacer.nextAt(this.x.value);
  }

  get highestRtt(): number {
    return this.receivers.highestRtt(this.rounds.count);
  }

  noteInRound({ report, rttSeconds }: ReportRecord, afterLoss: boolean): void {
    this.rounds.onReport(report, rttSeconds, afterLoss || this.receivers.size > SMALL_GROUP);
  }

  /** A receive rate says nothing about the path if the sender itself held back. */
  isCredible({ report, seconds }: ReportRecord): boolean {
    return report.haveLoss || seconds - this.pacer.underusedAt > TIMEOUT_RTTS * this.timeoutRtt;
  }
}

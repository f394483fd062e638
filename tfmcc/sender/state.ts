import type { Feedback, SenderHeader } from '../../wire/tfmcc/codec.js';
import { RATE_FLOAT, RTT_FLOAT, secondsBetween, timestampOf } from '../../wire/tfmcc/numbers.js';
import {
  BEACON_SECONDS,
  MIN_RTT_SECONDS,
  PACKET_SIZE_GAIN,
  PROMPT_BEACON_SECONDS,
} from '../constants.js';
import { AudienceControl } from '../multirate/audience-control.js';
import { ClrControl } from './clr-control.js';
import type { FeedbackRounds } from './feedback-rounds.js';
import { SenderContext, type RateControl, type SenderSettings } from './context.js';
import { recordOf, type ReportRecord, type ReceiverTable } from './receiver-table.js';

export type { SenderSettings };

/** TCP sends two packets for a delayed ACK, and a third when it widens its window. */
const BURST_PACKETS = 3;
/** From this RTT on, half of Linux's shortest retransmission timeout, we send no such bursts. */
const MAX_BURSTING_RTT_SECONDS = 0.1;
/**
 * An RTT this long that holds only a few packets is mostly the short queue of a slow link. Single
 * packets are lost there far less often than TCP's pairs, so ours leave in pairs too. With fewer
 * packets an RTT than this, pairs would make our own loss exceed TCP's.
 */
const PAIRS = { leastRttSeconds: 0.3, leastPackets: 6, mostPackets: 16 };

/**
 * RFC 4654 §3, without I/O. With data, call `send` from `nextSendSeconds` on; whenever
 * `beaconSeconds` comes first, call `beacon`. Feedback moves `nextSendSeconds`.
 */
export class SenderState {
  readonly receivers: ReceiverTable;
  readonly rounds: FeedbackRounds;
  private readonly context: SenderContext;
  private readonly control: RateControl;
  private readonly audience: AudienceControl | undefined;
  private sequence: number;
  private lastPacketAt: number;
  /** When a report came that the other receivers should hear of soon (§3.4). */
  private newsAt = Infinity;
  private tagRate = 0;

  constructor(settings: SenderSettings, now: number) {
    const context = (this.context = new SenderContext(settings, now));
    this.receivers = context.receivers;
    this.rounds = context.rounds;
    this.audience = settings.multirate ? new AudienceControl(context) : undefined;
    this.control = this.audience ?? new ClrControl(context);
    this.sequence = settings.firstSequence ?? 0;
    this.lastPacketAt = now;
  }

  /** X, the allowed rate in bit/s. */
  get rate(): number {
    return this.context.x.value;
  }

  /** What has really been sent lately. It follows a rise quickly, and a fall slowly. */
  get usedRate(): number {
    return Math.max(this.context.pacer.usedRate, this.context.pacer.recentRate);
  }

  /** The current limiting receiver's last report. */
  get clr(): ReportRecord | undefined {
    return this.control.clr;
  }

  get slowStart(): boolean {
    return this.context.x.slowStart;
  }

  get maxRttSeconds(): number {
    return this.context.maxRttSeconds;
  }

  get nextSendSeconds(): number {
    return this.context.nextSendSeconds;
  }

  get beaconSeconds(): number {
    const prompt = Math.max(this.newsAt, this.lastPacketAt + PROMPT_BEACON_SECONDS);
    return Math.min(prompt, this.lastPacketAt + BEACON_SECONDS);
  }

  /**
   * In a multi-rate session, call this before each `send` in turn: it gives the rate that the
   * packet's tag must stand for. Undefined in any other session.
   */
  nextTagRate(now: number): number | undefined {
    return this.audience && (this.tagRate = this.audience.tagRate(this.sequence, now));
  }

  /** The header for a data packet of `ipBytes` that leaves now. Out of turn, it has its own tag. */
  send(ipBytes: number, now: number, outOfTurn = false): SenderHeader {
    const { pacer, x } = this.context;
    if (outOfTurn) {
      pacer.onExtra(ipBytes);
    } else {
      this.control.onData(now);
      pacer.onSend(ipBytes, x.value, this.burstPackets, now);
      x.packetBytes += PACKET_SIZE_GAIN * (ipBytes - x.packetBytes);
    }
    const header = this.header(now, outOfTurn);
    this.sequence = (this.sequence + 1) >>> 0;
    return header;
  }

  /** The sequence number for a data packet that leaves now, with the header of the one before it. */
  sendFollower(ipBytes: number, now: number): number {
    const { pacer, x } = this.context;
    const { sequence } = this;
    pacer.onSend(ipBytes, x.value, 1, now);
    this.sequence = (sequence + 1) >>> 0;
    return sequence;
  }

  /** The header for a packet without data, which keeps rounds and RTT measurements going. */
  beacon(now: number): SenderHeader {
    return this.header(now, true);
  }

  /** False if the report is stale, and so ignored. */
  onFeedback(report: Feedback, now: number): boolean {
    const { receivers, rounds, echoes } = this.context;
    const sample = secondsBetween(report.echoTimestamp, timestampOf(now));
    if (sample < -MIN_RTT_SECONDS || sample > RTT_FLOAT.max) return false;
    if (receivers.isOld(report, now)) return false;

    const heard = recordOf(report, now, rounds.count, Math.max(sample, 1e-6));
    receivers.record(heard);
    echoes.remove(report.receiver);
    this.control.onReport(heard);
    if (report.leave) return true;
    if (this.clr !== heard) echoes.add(heard);
    if (!report.isClr) this.newsAt = now;
    return true;
  }

  /**
   * After the first loss, packets leave a few at a time, as TCP's do. Single ones slip into a short
   * queue that has no room for TCP's, and on a short path TCP then waits out timeouts of many RTTs.
   */
  private get burstPackets(): number {
    const { x, packetIntervalSeconds, increaseRtt } = this.context;
    const isShort = (this.clr?.rttSeconds ?? 0) < MAX_BURSTING_RTT_SECONDS;
    if (x.slowStart) return 1;
    if (!isShort && !this.audience) {
      const packets = increaseRtt / packetIntervalSeconds;
      const isFew = packets >= PAIRS.leastPackets && packets < PAIRS.mostPackets;
      return isFew && increaseRtt >= PAIRS.leastRttSeconds ? 2 : 1;
    }
    // A gap as long as the RTT would delay feedback.
    return (BURST_PACKETS + 1) * packetIntervalSeconds <= increaseRtt ? BURST_PACKETS : 1;
  }

  private header(now: number, outOfTurn: boolean): SenderHeader {
    const { context } = this;
    const { rounds, x } = context;
    const elapsed = now - this.lastPacketAt;
    this.lastPacketAt = now;
    this.newsAt = Infinity;
    // A round advances by at most one RTT for each packet, as the receivers' timers do. Otherwise
    // it could end while they are still waiting.
    rounds.advance(Math.min(1, elapsed / context.maxRttSeconds));
    this.control.advance(now, elapsed);
    if (rounds.over) rounds.next(context.highestRtt);
    return {
      sequence: this.sequence,
      timestamp: timestampOf(now),
      round: rounds.round,
      suppressionRate: rounds.suppressionRate,
      sendingRate: RATE_FLOAT.quantize(x.value),
      maxRttSeconds: RTT_FLOAT.quantize(context.maxRttSeconds, Math.ceil),
      slowStart: x.slowStart,
      asm: context.settings.asm ?? false,
      echo: context.echoes.next(this.clr, rounds.count, now, outOfTurn ? 0 : this.tagRate),
      multirate: this.audience?.header(outOfTurn),
    };
  }
}

import {
  ANSWERS,
  MAX_ANSWER_IDS,
  writeReliableMessage,
  type Answer,
  type Notice,
  type ReceiverReport,
  type SenderMessage,
} from '../../../wire/reliable/messages.js';
import { unwrapSequence } from '../../../wire/tfmcc/numbers.js';
import { heartbeatSeconds, reportGapSeconds } from './feedback-budget.js';
import { DEFAULT_DROP_SECONDS, MemberTable, type StreamMember } from './member-table.js';
import { planRepair, type RepairPlan } from './repair-plan.js';
import { Repairs, type RepairItem } from './repairs.js';
import {
  BLOCK_SEGMENTS,
  blockStart,
  DEFAULT_WINDOW_BYTES,
  segmentBytesFor,
} from './segment-ring.js';
import { SendWindow } from './send-window.js';

/** Call `tick` this often. */
export const TICK_SECONDS = 0.005;
/** Notices prompt requests, so they are frequent while data flows. In a pause they thin out. */
const NOTICE = { leastSeconds: 0.02, mostSeconds: 0.2, packets: 128 };
/** For this long after it starts, a sender takes further receivers that were listening already. */
const JOIN_SECONDS = { withList: 0.5, without: 1.5 };

export interface ReliableSettings {
  /** The largest message that fits in a packet. */
  messageBytes: number;
  /** Start once so many receivers, or those of these host names or addresses, are there. 1 by default. */
  receivers?: number | string[];
  /** How much of the stream each end holds, and so how far the input may be ahead. 32 MiB by default. */
  windowBytes?: number;
  /** Drop a receiver that is silent, or holds the others up, for this long. 20 by default. */
  dropSeconds?: number;
  /** Repair symbols in the higher layer for each segment, 0 to 1. By default it follows the loss. */
  repairRatio?: number;
  /** A receiver has joined, finished, failed or been dropped. */
  onReceiver?: (receiver: StreamMember) => void;
}

/**
 * The sender of a reliable stream (RR-3728 §4.2), without I/O. Input goes into `window`. Call
 * `fill` whenever the rate allows a packet, and send what `tick` returns at once.
 */
export class SenderProtocol {
  readonly window: SendWindow;
  readonly table: MemberTable;
  readonly counters = {
    resentSegments: 0,
    layerSymbols: 0,
    requestedSymbols: 0,
    receiverReports: 0,
  };
  private plan: RepairPlan = { layerShare: 0, answersWithSymbols: false };
  private readonly repairs: Repairs;
  private readonly owed = new Map(ANSWERS.map((answer) => [answer, new Set<number>()]));
  private serial = 0;
  private lastNotice = { at: -Infinity, serial: 0 };
  /** When a segment or symbol last left, or a receiver was last welcomed. */
  private lastNewsAt: number;
  private packetsPerSecond = 0;
  private isJoiningOver = false;

  constructor(
    private readonly settings: ReliableSettings,
    private readonly createdAt: number,
  ) {
    const {
      receivers = 1,
      windowBytes = DEFAULT_WINDOW_BYTES,
      dropSeconds = DEFAULT_DROP_SECONDS,
    } = settings;
    this.window = new SendWindow(segmentBytesFor(settings.messageBytes), windowBytes);
    this.table = new MemberTable(receivers, dropSeconds, (member) => settings.onReceiver?.(member));
    this.repairs = new Repairs(this.window);
    this.lastNewsAt = createdAt;
  }

  /** Every receiver has the whole stream, has failed or was dropped. */
  get isFinished(): boolean {
    return this.isJoiningOver && this.table.activeCount === 0;
  }

  /** Whether `fill` has something to send. */
  hasData(now: number): boolean {
    if (this.table.startedAt === undefined) return false;
    return !this.repairs.isEmpty || now >= this.window.readyAt;
  }

  /**
   * Writes the next message, and returns its length or 0. `share` is the place of the packet's tag
   * among the stream's, from 0 to 1. A filter drops the highest first, so those carry the repair layer.
   */
  fill(out: Buffer, share: number, now: number): number {
    if (!this.hasData(now)) return 0;
    const piece = this.layerPiece(share, now) ?? this.requestedPiece() ?? this.newPiece(now);
    if (!piece) return 0;
    this.lastNewsAt = now;
    const { type, index, symbolId, data } = piece;
    return writeReliableMessage(out, { type, serial: this.serial++, index, symbolId, data });
  }

  onReport(id: number, address: string, report: ReceiverReport, now: number): void {
    const { table, window } = this;
    const heardSerial = unwrapSequence(report.serial, this.serial);
    // No honest receiver has written more than was sent, or finishes before the end.
    if (report.writtenSegments > window.sent) return;
    if (report.state === 'done' && report.writtenBytes !== window.end?.sizeBytes) return;
    this.counters.receiverReports++;
    const known = table.activeCount;
    const answer = table.onReport(id, address, report, window.oldest === 0, now);
    // A receiver writes nothing until it is welcomed, so one that has written needs no more of that.
    if (answer !== 'welcome' || report.writtenSegments === 0) this.owe(answer, id);
    if (answer !== 'welcome') return;
    // Its first word on the rate needs a packet to answer, which a notice soon provides.
    if (table.activeCount > known) this.lastNewsAt = now;
    this.repairs.request(
      report.wanted,
      report.writtenSegments,
      heardSerial,
      this.plan.answersWithSymbols,
      now,
    );
  }

  /** Moves the window, drops receivers, and returns the notices and answers that are due. */
  tick(bitsPerSecond: number, now: number): SenderMessage[] {
    const { table, window, settings } = this;
    this.packetsPerSecond = bitsPerSecond / (8 * settings.messageBytes);
    const { isWaitingForReceivers } = this;
    const standing = {
      sentSegments: window.sent,
      isAllSent: isWaitingForReceivers && window.end !== undefined,
      isWaitingForReceivers,
      heartbeatSeconds: heartbeatSeconds(table.audienceSize),
    };
    for (const id of table.check(standing, now)) this.owe('dropped', id);

    const joinAt = settings.receivers === undefined ? JOIN_SECONDS.without : JOIN_SECONDS.withList;
    this.isJoiningOver ||=
      table.startedAt !== undefined && now > this.createdAt + joinAt + this.reportGapSeconds;
    const { oldest } = window;
    if (this.isJoiningOver) window.release(table.leastWritten);
    if (window.oldest > oldest) this.repairs.forgetOld();
    this.plan = planRepair(
      table.audienceSize,
      table.worstLossRatio,
      this.packetsPerSecond,
      settings.repairRatio,
    );

    const messages = this.takeAnswers();
    if (this.isNoticeDue(now)) {
      this.lastNotice = { at: now, serial: this.serial };
      messages.push({ type: 'notice', serial: this.serial++, ...this.notice(now) });
    }
    return messages;
  }

  private get isWaitingForReceivers(): boolean {
    return this.table.startedAt !== undefined && this.window.isWaitingForReceivers;
  }

  private get reportGapSeconds(): number {
    return reportGapSeconds(this.table.audienceSize, this.packetsPerSecond);
  }

  /** The layer protects the block that was completed last. */
  private layerPiece(share: number, now: number): RepairItem | undefined {
    const { layerShare } = this.plan;
    if (layerShare === 0 || share < 1 - layerShare) return undefined;
    // Tags are spread evenly but not perfectly, so a block may meet a few more high ones than its due.
    const quota = Math.min(
      Math.ceil((BLOCK_SEGMENTS * layerShare) / (1 - layerShare)) + 2,
      BLOCK_SEGMENTS,
    );
    const first = blockStart(this.window.sent) - BLOCK_SEGMENTS;
    const piece = this.repairs.takeUnasked(first, quota, this.serial, now);
    if (piece) this.counters.layerSymbols++;
    return piece;
  }

  private requestedPiece(): RepairItem | undefined {
    const piece = this.repairs.takeRequested(this.serial);
    if (piece) this.counters[piece.type === 'segment' ? 'resentSegments' : 'requestedSymbols']++;
    return piece;
  }

  private newPiece(now: number): RepairItem | undefined {
    const index = this.window.take(now);
    if (index === undefined) return undefined;
    return { type: 'segment', index, symbolId: 0, data: this.window.ring.view(index) };
  }

  private isNoticeDue(now: number): boolean {
    const { at, serial } = this.lastNotice;
    if (now - at >= NOTICE.mostSeconds || this.serial - serial >= NOTICE.packets) return true;
    if (this.hasData(now)) return false;
    // In a pause, the time between notices doubles. They reveal a loss among the last packets.
    const isAllSent = this.window.end !== undefined && at < this.lastNewsAt;
    const waitSeconds = isAllSent ? 0 : Math.max(NOTICE.leastSeconds, at - this.lastNewsAt);
    return now >= Math.max(at, this.lastNewsAt) + waitSeconds;
  }

  private notice(now: number): Notice {
    const { window, table } = this;
    // While data flows, the repair layer of the last whole block is still to come.
    const awaitsLayer = this.plan.layerShare > 0 && now >= window.readyAt;
    return {
      segmentBytes: window.ring.segmentBytes,
      windowSegments: window.ring.capacity,
      oldest: window.oldest,
      settled: awaitsLayer ? Math.max(0, blockStart(window.sent) - BLOCK_SEGMENTS) : window.sent,
      receivers: table.audienceSize,
      reportGapSeconds: this.reportGapSeconds,
      heartbeatSeconds: heartbeatSeconds(table.audienceSize),
      end: this.isWaitingForReceivers ? window.end : undefined,
    };
  }

  /** One that is left out for want of room asks again. */
  private owe(answer: Answer, id: number): void {
    const owed = this.owed.get(answer);
    const room = Math.min(MAX_ANSWER_IDS, this.window.ring.segmentBytes / 4 - 1);
    if (owed && owed.size < room) owed.add(id);
  }

  private takeAnswers(): SenderMessage[] {
    const messages: SenderMessage[] = [];
    for (const [answer, ids] of this.owed) {
      if (ids.size === 0) continue;
      messages.push({ type: 'answer', serial: this.serial++, answer, receivers: [...ids] });
      ids.clear();
    }
    return messages;
  }
}

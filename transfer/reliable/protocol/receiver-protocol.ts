import type {
  Answer,
  Notice,
  ReceiverReport,
  ReportState,
  SenderMessage,
} from '../../../wire/reliable/messages.js';
import { unwrapSequence } from '../../../wire/tfmcc/numbers.js';
import { requestDelay } from './feedback-budget.js';
import { ReceiveWindow, type OrderedBytes } from './receive-window.js';
import { BLOCK_SEGMENTS, MAX_WINDOW_BYTES, MIN_SEGMENT_BYTES } from './segment-ring.js';

/** A receiver reports when its output has taken this part of the window, which frees that part. */
const PROGRESS_SHARE = 1 / 16;
/** A segment that is merely out of order has this long to arrive before it is asked for. */
const REORDER_SECONDS = 0.002;
/** First reports are spread over at least this long, as the sender may not know how many listen. */
const JOIN_SPREAD_SECONDS = 0.05;
/** A receiver that has finished repeats that at most this often, until it gets a receipt. */
const FINAL_REPORTS = 8;
const MIN_RETRY_SECONDS = 0.1;
/** Loss is averaged over about this many of the sender's messages. */
const LOSS_MESSAGES = 1024;

/** Whether a receiver can hold the window that this notice describes. */
export function isUsableNotice({
  segmentBytes,
  windowSegments,
  reportGapSeconds,
  heartbeatSeconds,
}: Notice): boolean {
  return (
    segmentBytes >= MIN_SEGMENT_BYTES &&
    windowSegments > 0 &&
    windowSegments % BLOCK_SEGMENTS === 0 &&
    windowSegments * segmentBytes <= MAX_WINDOW_BYTES &&
    Math.min(reportGapSeconds, heartbeatSeconds) > 0
  );
}

/**
 * A receiver of a reliable stream, without I/O. Hand it the sender's messages, write what `take`
 * returns, and call `poll` at `reportAt`, which any call may move.
 */
export class ReceiverProtocol {
  readonly window: ReceiveWindow;
  /** The sender's latest word to this receiver. */
  answer: Answer | undefined;
  state: ReportState = 'receiving';
  private notice: Notice;
  private serial: number;
  private readonly loss = { messages: 0, arrived: 0 };
  private reportedAt = -Infinity;
  private reportedSegments = 0;
  private heartbeatAt: number;
  private progressAt = Infinity;
  /** When to ask for what is then still missing before segment `before`. */
  private request: { at: number; before: number } | undefined;
  private finalReportsLeft = FINAL_REPORTS;

  /** `first` must pass `isUsableNotice`. */
  constructor(
    first: Notice & { serial: number },
    private readonly hostName: string,
    private readonly id: number,
    private readonly random: () => number,
    now: number,
  ) {
    this.notice = first;
    this.serial = first.serial;
    this.window = new ReceiveWindow(first.segmentBytes, first.windowSegments);
    this.heartbeatAt = now + random() * Math.max(first.reportGapSeconds, JOIN_SPREAD_SECONDS);
  }

  /** The size and SHA-256 of the whole stream, once the sender has got to its end. */
  get end(): Notice['end'] {
    return this.notice.end;
  }

  /** Nothing more is needed from the network. */
  get hasWholeStream(): boolean {
    return this.end !== undefined && this.window.hasAllBefore(this.notice.settled);
  }

  /** Undefined until the output has taken the whole stream. Then, whether it was the right bytes. */
  get isVerified(): boolean | undefined {
    const { window, end } = this;
    if (!end || this.answer !== 'welcome' || window.writtenSegments < this.notice.settled)
      return undefined;
    return window.writtenBytes === end.sizeBytes && window.sha256().equals(end.sha256);
  }

  /** The sender no longer holds a segment that this receiver lacks. */
  get isLeftBehind(): boolean {
    return !this.window.hasAllBefore(this.notice.oldest);
  }

  /** The sender knows how this receiver ended, or is not going to. */
  get isConcluded(): boolean {
    return this.state !== 'receiving' && (this.answer === 'receipt' || this.finalReportsLeft === 0);
  }

  get lossRatio(): number {
    return Math.max(0, 1 - this.loss.arrived / this.loss.messages) || 0;
  }

  get reportAt(): number {
    if (this.isConcluded) return Infinity;
    const wantedAt = Math.min(this.heartbeatAt, this.progressAt, this.request?.at ?? Infinity);
    return Math.max(wantedAt, this.reportedAt + this.notice.reportGapSeconds);
  }

  onMessage(message: SenderMessage, now: number): void {
    const { window } = this;
    const isNewest = this.count(message.serial);
    if (message.type === 'notice') {
      if (isNewest && isUsableNotice(message)) this.onNotice(message, now);
    } else if (message.type === 'answer') {
      if (message.receivers.includes(this.id)) this.onAnswer(message.answer);
    } else if (this.state === 'receiving') {
      const index = unwrapSequence(message.index, window.writtenSegments);
      if (message.type === 'segment') window.onSegment(index, message.data);
      else window.onSymbol(index, message.symbolId, message.data);
    }
  }

  /** Nothing is given out before the welcome, so a receiver that is refused leaves its output alone. */
  take(maxBytes: number): OrderedBytes | undefined {
    const mayWrite = this.answer === 'welcome' && this.state === 'receiving';
    return mayWrite ? this.window.take(maxBytes) : undefined;
  }

  onWritten(delivery: OrderedBytes, now: number): void {
    const { window } = this;
    window.onWritten(delivery);
    if (window.writtenSegments - this.reportedSegments < PROGRESS_SHARE * window.ring.capacity)
      return;
    // All receivers get here at the same moment, so each waits a random time.
    if (this.progressAt === Infinity)
      this.progressAt = now + this.random() * this.notice.reportGapSeconds;
  }

  /** Says how this receiver ended. Poll until `isConcluded`. */
  finish(state: Exclude<ReportState, 'receiving'>, now: number): void {
    this.state = state;
    this.request = undefined;
    this.heartbeatAt = now + this.random() * this.notice.reportGapSeconds;
  }

  /** The report to send now, if one is due. */
  poll(now: number): ReceiverReport | undefined {
    const { window, request, notice } = this;
    // A repair that somebody else asked for has made this request needless.
    if (request && window.hasAllBefore(request.before)) {
      this.request = undefined;
      this.planRequest(now);
    }
    if (now < this.reportAt) return undefined;
    const isReceiving = this.state === 'receiving';
    const isRetry = !isReceiving || this.answer === undefined;
    const gapSeconds = isRetry
      ? Math.max(MIN_RETRY_SECONDS, notice.reportGapSeconds)
      : notice.heartbeatSeconds;
    const wanted = isReceiving ? window.wanted(this.request?.before ?? 0) : [];
    if (!isReceiving) this.finalReportsLeft--;
    this.reportedAt = now;
    this.reportedSegments = window.writtenSegments;
    this.heartbeatAt = now + gapSeconds * (1 - this.random() / 4);
    this.progressAt = Infinity;
    this.request = undefined;
    const { state, serial, lossRatio, hostName } = this;
    const { writtenSegments, writtenBytes } = window;
    return { state, serial, writtenSegments, writtenBytes, lossRatio, hostName, wanted };
  }

  private onNotice(notice: Notice, now: number): void {
    this.notice = notice;
    // A report that is late anyway may ask for all that has been missing for long enough.
    if (this.request && now < this.reportAt - REORDER_SECONDS) this.request.before = notice.settled;
    this.planRequest(now);
  }

  private planRequest(now: number): void {
    const { settled, receivers, reportGapSeconds } = this.notice;
    if (this.request || this.state !== 'receiving' || this.window.hasAllBefore(settled)) return;
    const delaySeconds = requestDelay(1 - this.random(), Math.max(1, receivers)) * reportGapSeconds;
    this.request = { at: now + REORDER_SECONDS + delaySeconds, before: settled };
  }

  private onAnswer(answer: Answer): void {
    // A welcome may be overtaken by a later answer, and a receipt is only for a final report.
    if (answer === 'welcome') this.answer ??= answer;
    else if (answer !== 'receipt' || this.state !== 'receiving') this.answer = answer;
  }

  /** Notes a message's arrival, and returns whether no later one has come before it. */
  private count(wireSerial: number): boolean {
    const { loss } = this;
    const ahead = unwrapSequence(wireSerial, this.serial) - this.serial;
    loss.arrived++;
    if (ahead <= 0) return ahead === 0;
    this.serial += ahead;
    loss.messages += ahead;
    if (loss.messages > 2 * LOSS_MESSAGES) {
      loss.arrived *= LOSS_MESSAGES / loss.messages;
      loss.messages = LOSS_MESSAGES;
    }
    return true;
  }
}

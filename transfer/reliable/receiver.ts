import { hostname } from 'node:os';
import type { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { messageOf } from '../../config/errors.js';
import { formatDuration } from '../../config/units.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { Alarm } from '../../tfmcc/endpoint/alarm.js';
import { DatagramReceiver, TAKEOVER_SECONDS } from '../../tfmcc/endpoint/datagram-receiver.js';
import {
  readSegment,
  RELIABLE_CONTENT,
  type ReliableMessage,
  type ReportState,
} from '../../wire/reliable/messages.js';
import { isSealed } from '../../wire/transfer/seal.js';
import { isDiskFull, TransferError } from '../errors.js';
import { ReliableCodec } from './codec.js';
import {
  checkReliableReceiver,
  type ReliableReceiverOptions,
  type ReliableReceiverStatistics,
} from './options.js';
import { isUsableNotice, ReceiverProtocol } from './protocol/receiver-protocol.js';

const DEFAULT_TIMEOUT_SECONDS = 60;
/**
 * Large writes are cheaper. But progress shows only when a write is done, so a slow reader gets
 * small ones, or it would seem to have stalled.
 */
const WRITE_BYTES = { fast: 2 ** 18, slow: 2 ** 14 };
const SLOW_WRITE_SECONDS = 0.25;
const SILENCE_CHECK_MILLISECONDS = 250;

type Outcome =
  { state: 'done' } | { state: Exclude<ReportState, 'receiving' | 'done'>; error: unknown };

/** Receives one stream from a ReliableSender. */
export class ReliableReceiver {
  private readonly receiver: DatagramReceiver;
  private readonly alarm = new Alarm(() => this.advance());
  private codec: ReliableCodec;
  private protocol: ReceiverProtocol | undefined;
  private output: Writable | undefined;
  private writeBytes = WRITE_BYTES.slow;
  private isFlushing = false;
  /** The sender has said that it is over, so there is nobody left to report to. */
  private isSenderGone = false;
  private outcome: Outcome | undefined;
  private onConcluded = (): void => undefined;

  /** Joins the group, so a wrong option or interface throws here. Follow with `receive` or `close`. */
  constructor(private readonly options: ReliableReceiverOptions) {
    checkReliableReceiver(options);
    options.signal?.throwIfAborted();
    this.codec = new ReliableCodec(options.key);
    const receiver = (this.receiver = new DatagramReceiver({
      ...options,
      ...{ content: RELIABLE_CONTENT, choose: true, signal: undefined },
    }));
    receiver.on('overheard', (payload, session, address) =>
      this.onOtherSender(payload, session, address),
    );
    let arrivedAt = 0;
    const deliver = (message: ReliableMessage | undefined): void => {
      if (message && message.type !== 'report') this.protocol?.onMessage(message, arrivedAt);
    };
    receiver.on('datagram', (payload, _sequence, _position, at) => {
      arrivedAt = at;
      deliver(this.codec.read(payload));
    });
    receiver.onFollower = (view, start, bytes) =>
      deliver(
        readSegment(view, start, bytes) ??
          this.codec.read(Buffer.from(view.buffer, view.byteOffset + start, bytes)),
      );
    receiver.on('batch', () => this.advance());
    receiver.on('failure', (reason) => this.loseSender(`the sender failed: ${reason}`));
    receiver.on('end', () => {
      // An answer that came just before the end may give a better reason.
      this.advance();
      this.loseSender('the sender has ended the stream without this receiver');
    });
    receiver.on('error', (error) => this.loseSender(error.message));
    receiver.on('warning', (message) => options.onWarning?.(message));
  }

  get statistics(): ReliableReceiverStatistics {
    const { protocol } = this;
    const { statistics } = this.receiver;
    const complete = this.outcome?.state === 'done';
    statistics.ignored.malformed += this.codec.malformed;
    return {
      ...statistics,
      reliable: true,
      joined: protocol?.answer !== undefined && protocol.answer !== 'late',
      deliveredBytes: protocol?.window.writtenBytes ?? 0,
      repairedPackets: protocol?.window.rebuiltSegments ?? 0,
      lossRatio: protocol?.lossRatio ?? 0,
      sha256: (complete && protocol?.end?.sha256.toString('hex')) || '',
      complete,
    };
  }

  /**
   * Waits for a sender, writes its stream to `output` as it arrives, and ends `output`. It resolves
   * only if that got the whole stream, verified. Otherwise it destroys `output` and rejects with a
   * TransferError, or with the reason of `signal`.
   */
  async receive(output: Writable): Promise<ReliableReceiverStatistics> {
    if (this.output || this.outcome) throw new Error('a ReliableReceiver takes only one stream');
    this.output = output;
    const { signal } = this.options;
    const onAbort = (): void => this.finish({ state: 'cancelled', error: signal?.reason });
    const concluded = new Promise<void>((resolve) => (this.onConcluded = resolve));
    const silenceCheck = setInterval(() => this.checkSilence(), SILENCE_CHECK_MILLISECONDS);
    output.on('drain', () => this.advance());
    finished(output, { readable: false }).then(
      () =>
        this.isFlushing ? this.finish({ state: 'done' }) : this.failToWrite('it was ended early'),
      (error: unknown) => this.failToWrite(error),
    );
    signal?.addEventListener('abort', onAbort);
    if (signal?.aborted) onAbort();
    await concluded;

    clearInterval(silenceCheck);
    signal?.removeEventListener('abort', onAbort);
    this.release();
    const outcome = this.outcome as Outcome | undefined;
    if (!outcome || outcome.state === 'done') return this.statistics;
    output.destroy();
    throw outcome.error;
  }

  /** Gives up. A `receive` that is under way tells the sender, and rejects. */
  close(): void {
    this.fail('cancelled', 'the receiver was closed');
    if (!this.output) this.release();
  }

  private release(): void {
    this.alarm.cancel();
    this.receiver.close();
  }

  private onOtherSender(payload: Buffer, session: number, address: string): void {
    const { receiver, protocol, options } = this;
    if (!this.output || this.outcome) return;
    const { silentSeconds, sender } = receiver.statistics;
    if (protocol && silentSeconds < TAKEOVER_SECONDS) return;
    const notice = this.codec.read(payload);
    if (notice?.type !== 'notice' || !isUsableNotice(notice)) return;
    if (protocol && (protocol.window.hasBegun || this.isFlushing)) {
      if (address === sender)
        this.loseSender('the sender was started again, and its first stream broke off');
      return;
    }
    // Replies are encrypted if the sender's messages are.
    this.codec = new ReliableCodec(options.key, isSealed(payload));
    const hostName = options.hostName ?? hostname();
    this.protocol = new ReceiverProtocol(
      notice,
      hostName,
      receiver.id,
      Math.random,
      monotonicSeconds(),
    );
    receiver.feedbackPaused = true;
    receiver.follow(session);
  }

  /** Does whatever the protocol has become ready for. */
  private advance(): void {
    const { protocol, receiver } = this;
    if (protocol && !this.outcome) {
      this.write(protocol);
      this.checkStanding(protocol);
    }
    if (protocol && !this.isSenderGone) {
      // Only a receiver that the stream is for, and that still needs it, has a say in its rate.
      const isPaused = protocol.answer !== 'welcome' || protocol.hasWholeStream || !!this.outcome;
      if (isPaused !== receiver.feedbackPaused) receiver.feedbackPaused = isPaused;
      const report = protocol.poll(monotonicSeconds());
      if (report) receiver.sendMessage(this.codec.write({ type: 'report', ...report }));
      this.alarm.ringBy(protocol.reportAt);
    }
    if (this.outcome && (!protocol || protocol.isConcluded || this.isSenderGone))
      this.onConcluded();
  }

  private write(protocol: ReceiverProtocol): void {
    const { output } = this;
    while (output?.writable && !output.writableNeedDrain) {
      const delivery = protocol.take(this.writeBytes);
      if (!delivery) return;
      const chunk = this.options.lendChunks ? delivery.bytes : Buffer.from(delivery.bytes);
      const startedAt = monotonicSeconds();
      output.write(chunk, (error) => {
        if (error) return;
        const now = monotonicSeconds();
        const isSlow = now - startedAt > SLOW_WRITE_SECONDS;
        this.writeBytes = isSlow
          ? WRITE_BYTES.slow
          : Math.min(WRITE_BYTES.fast, this.writeBytes + chunk.length);
        protocol.onWritten(delivery, now);
        if (output.writableLength === 0) this.alarm.ringBy(0);
      });
    }
  }

  private checkStanding(protocol: ReceiverProtocol): void {
    if (this.isFlushing) return;
    const { answer, isVerified, isLeftBehind } = protocol;
    if (isVerified) {
      this.isFlushing = true;
      this.output?.end();
    } else if (isVerified === false) {
      this.fail(
        'corrupt',
        "the stream fails its SHA-256: what was written is not the sender's input",
      );
    } else if (answer === 'late' || (isLeftBehind && answer === undefined)) {
      this.loseSender(
        'the stream began without this receiver: start receivers first, or have the sender wait for more --receivers',
      );
    } else if (answer === 'dropped' || isLeftBehind) {
      this.loseSender(
        'the sender has dropped this receiver, which was stalled or unheard for too long (see its --drop-after)',
      );
    }
  }

  private checkSilence(): void {
    const { timeoutSeconds = DEFAULT_TIMEOUT_SECONDS } = this.options;
    if (this.receiver.statistics.silentSeconds < timeoutSeconds) return;
    this.fail('failed', `the sender has been silent for ${formatDuration(timeoutSeconds)}`);
  }

  /** A stream that is verified already needs no sender any more. */
  private loseSender(cause: string): void {
    this.isSenderGone = true;
    if (!this.isFlushing) this.fail('failed', cause);
    this.alarm.ringBy(0);
  }

  private failToWrite(cause: unknown): void {
    const state = isDiskFull(cause) ? 'no-space' : 'failed';
    const error = new TransferError(state, `cannot write the output: ${messageOf(cause)}`, {
      cause,
    });
    this.finish({ state, error });
  }

  private fail(state: 'failed' | 'corrupt' | 'cancelled', message: string): void {
    this.finish({ state, error: new TransferError(state, message) });
  }

  private finish(outcome: Outcome): void {
    if (this.outcome) return;
    this.outcome = outcome;
    this.protocol?.finish(outcome.state, monotonicSeconds());
    this.alarm.ringBy(0);
  }
}

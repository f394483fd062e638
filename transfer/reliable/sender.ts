import { addAbortSignal, Readable } from 'node:stream';
import { messageOf, UsageError } from '../../config/errors.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { DatagramSender } from '../../tfmcc/endpoint/datagram-sender.js';
import { RELIABLE_CONTENT } from '../../wire/reliable/messages.js';
import { ReliableCodec } from './codec.js';
import {
  checkReliableSender,
  type ReliableSenderOptions,
  type ReliableSenderStatistics,
} from './options.js';
import { MIN_SEGMENT_BYTES, segmentBytesFor } from './protocol/segment-ring.js';
import { SenderProtocol, TICK_SECONDS } from './protocol/sender-protocol.js';

/** The lowest tag: a receiver can do nothing without notices and answers, however slow its link. */
const CONTROL_TAG = 0;
/** Once all have finished, the end only frees those whose receipt was lost. */
const BRIEF_END_SECONDS = 0.02;

/** Multicasts one stream of bytes to a known set of receivers, each of which gets every byte. */
export class ReliableSender {
  private readonly sender: DatagramSender;
  private readonly codec: ReliableCodec;
  private readonly protocol: SenderProtocol;
  /** Aborts with the reason for stopping, whether that is a failure or the end. */
  private readonly stopping = new AbortController();
  private isPulling = false;
  private isUsed = false;
  /** Wakes the reader of the input, which waits for room in the window. */
  private onRoom: (() => void) | undefined;

  /** Opens the sockets, so a wrong option or interface throws here. Follow with `send` or `close`. */
  constructor(private readonly options: ReliableSenderOptions) {
    checkReliableSender(options);
    options.signal?.throwIfAborted();
    this.codec = new ReliableCodec(options.key, options.encrypt);
    this.sender = new DatagramSender({
      ...options,
      ...{ content: RELIABLE_CONTENT, multirate: true, followSlowest: true, signal: undefined },
    });
    const messageBytes = this.sender.maxPayloadBytes - this.codec.overheadBytes;
    if (segmentBytesFor(messageBytes) < MIN_SEGMENT_BYTES) {
      this.sender.close();
      throw new UsageError(`the MTU of ${options.interface} is too small for a reliable stream`);
    }
    this.protocol = new SenderProtocol({ ...options, messageBytes }, monotonicSeconds());
    this.sender.on('warning', (message) => options.onWarning?.(message));
    this.sender.on('error', (error) => this.stopping.abort(error));
    this.sender.on('message', (payload, id, address) => this.onMessage(payload, id, address));
  }

  get statistics(): ReliableSenderStatistics {
    const { window, table, counters, isFinished } = this.protocol;
    const { statistics } = this.sender;
    const windowBytes = window.ring.capacity * window.ring.segmentBytes;
    const receivers = table.members;
    statistics.ignored.malformed += this.codec.malformed;
    return {
      ...statistics,
      reliable: true,
      started: table.startedAt !== undefined,
      ...{ readBytes: window.readBytes, sentBytes: window.sentBytes, windowBytes },
      heldBytes: windowBytes - window.roomBytes,
      ...counters,
      repairPackets: counters.layerSymbols + counters.requestedSymbols,
      ...{ receivers, absent: table.absent },
      sha256: window.end?.sha256.toString('hex') ?? '',
      complete: isFinished && receivers.every(({ state }) => state === 'done'),
    };
  }

  /**
   * Waits for the receivers, and sends `input` while it is being made. It resolves when each
   * receiver has finished, failed or been dropped; `complete` says whether all have the stream.
   * If the input fails or `signal` aborts, it tells the receivers and rejects.
   */
  async send(input: Readable | AsyncIterable<Uint8Array>): Promise<ReliableSenderStatistics> {
    if (this.isUsed) throw new Error('a ReliableSender sends only one stream');
    this.isUsed = true;
    const { stopping, sender, protocol } = this;
    const { signal } = this.options;
    const onAbort = (): void => stopping.abort(signal?.reason);
    const stopped = new Promise((resolve) => stopping.signal.addEventListener('abort', resolve));
    signal?.addEventListener('abort', onAbort);
    if (signal?.aborted) onAbort();
    const ticker = setInterval(() => this.tick(), 1000 * TICK_SECONDS);
    this.tick();
    this.read(input).catch((error: unknown) => stopping.abort(error));
    if (!stopping.signal.aborted) await stopped;

    clearInterval(ticker);
    signal?.removeEventListener('abort', onAbort);
    this.onRoom?.();
    if (!protocol.isFinished) {
      await sender.fail(messageOf(stopping.signal.reason));
      throw stopping.signal.reason;
    }
    await sender.end(BRIEF_END_SECONDS);
    return this.statistics;
  }

  /** Gives up. A `send` that is under way tells the receivers, and rejects. */
  close(): void {
    this.stopping.abort(new Error('the sender was closed'));
    if (!this.isUsed) this.sender.close();
  }

  private async read(input: Readable | AsyncIterable<Uint8Array>): Promise<void> {
    const { window } = this.protocol;
    const { signal } = this.stopping;
    const source = input instanceof Readable ? addAbortSignal(signal, input) : input;
    for await (const chunk of source as AsyncIterable<unknown>) {
      if (!(chunk instanceof Uint8Array)) throw new UsageError('the input must yield bytes');
      let rest = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
      while (!signal.aborted) {
        rest = rest.subarray(window.write(rest, monotonicSeconds()));
        this.resume();
        if (rest.length === 0) break;
        await new Promise<void>((resolve) => (this.onRoom = resolve));
      }
      if (signal.aborted) return;
    }
    window.finish();
  }

  private tick(): void {
    const { protocol, sender, stopping } = this;
    if (stopping.signal.aborted) return;
    try {
      for (const message of protocol.tick(sender.rate, monotonicSeconds())) {
        sender.sendNow(this.codec.write(message), CONTROL_TAG);
      }
      if (protocol.window.roomBytes > 0) this.onRoom?.();
      if (protocol.isFinished) stopping.abort();
      else this.resume();
    } catch (error) {
      stopping.abort(error);
    }
  }

  private onMessage(payload: Buffer, id: number, address: string): void {
    const message = this.codec.read(payload);
    if (message?.type !== 'report' || this.stopping.signal.aborted) return;
    this.protocol.onReport(id, address, message, monotonicSeconds());
    this.resume();
  }

  private resume(): void {
    if (this.isPulling || !this.protocol.hasData(monotonicSeconds())) return;
    this.isPulling = true;
    this.sender.pull(this.fill);
  }

  private readonly fill = (payload: Buffer, _tag: number, share: number): number => {
    const bytes = this.protocol.fill(payload, share, monotonicSeconds());
    this.isPulling = bytes > 0;
    return bytes && this.codec.wrap(payload, bytes);
  };
}

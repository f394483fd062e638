import { Readable } from 'node:stream';
import { formatDuration } from '../../config/units.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { Alarm } from '../endpoint/alarm.js';
import { DatagramReceiver } from '../endpoint/datagram-receiver.js';
import type { ReceiverOptions } from '../endpoint/options.js';
import type { RepairDecoder } from './repair-layer.js';
import type { StreamStatistics } from '../endpoint/statistics.js';
import { StreamAssembler } from './stream-assembler.js';

/** What may wait for the reader. Beyond it packets are dropped, and the sender slows down. */
const MAX_UNREAD_BYTES = 16 * 2 ** 20;
const MAX_UNREAD_DATAGRAMS = 8192;

export interface ReceiveStreamOptions extends ReceiverOptions {
  /** Each chunk is one whole datagram, as the sender was given it. */
  datagrams?: boolean;
  /** Rebuilds lost packets when the sender adds repair packets. */
  repair?: RepairDecoder;
  /** Fail when a sender, once heard, is silent for this long. No limit by default. */
  timeoutSeconds?: number;
  /** End when another sender takes over, and do not go on with its stream. */
  oneSender?: boolean;
}

/**
 * A Readable of what a sender multicasts, in order, with lost data left out. It ends when the
 * sender does, and also emits the receiver's 'session', 'clr' and 'warning'.
 */
export class ReceiveStream extends Readable {
  readonly receiver: DatagramReceiver;
  private readonly assembler: StreamAssembler;
  private readonly alarm = new Alarm(() => this.advance());
  private readonly timeoutSeconds: number;
  private heardAt = Infinity;
  private ready: Buffer[] = [];
  private senderEnded = false;
  private stopped = false;
  /** Thrown once the reader has taken all that came before it. */
  private failure: Error | undefined;
  private takeovers = 0;
  /** The last sender that was followed. */
  private sender: string | undefined;

  constructor(options: ReceiveStreamOptions) {
    const { signal, datagrams = false } = options;
    const receiver = new DatagramReceiver({ ...options, signal: undefined });
    const highWaterMark = datagrams ? MAX_UNREAD_DATAGRAMS : MAX_UNREAD_BYTES;
    super({ signal, objectMode: datagrams, highWaterMark });
    this.receiver = receiver;
    this.timeoutSeconds = options.timeoutSeconds ?? Infinity;
    this.assembler = new StreamAssembler(
      (data) => this.ready.push(data),
      datagrams,
      options.repair,
    );

    const { assembler } = this;
    receiver.on('session', (id, address) => {
      if (this.senderEnded) return this.stop();
      if (receiver.statistics.packets > 0) this.takeovers++;
      if (options.oneSender && this.takeovers > 0) return this.stop();
      this.sender = address;
      assembler.finishSession();
      this.emit('session', id, address);
    });
    receiver.on('datagram', (payload, sequence, position) => {
      if (!this.stopped) assembler.onData(payload, sequence, position, this.heard());
    });
    receiver.on('beacon', (sequence, position) => {
      if (!this.stopped) assembler.onBeacon(sequence, position, this.heard());
    });
    receiver.on('repair', (payload, repair) => assembler.onRepair(payload, repair, this.heard()));
    receiver.on('failure', (reason) => this.failAfterReading(`the sender failed: ${reason}`));
    receiver.on('end', () => (this.senderEnded = !this.failure));
    receiver.on('batch', () => this.advance());
    receiver.on('clr', (isClr) => this.emit('clr', isClr));
    receiver.on('warning', (message) => this.emit('warning', message));
    receiver.on('error', (error) => this.destroy(error));
  }

  get statistics(): StreamStatistics {
    const { sender, takeovers, senderEnded: ended } = this;
    return { ...this.receiver.statistics, ...this.assembler.statistics, sender, takeovers, ended };
  }

  /** Leaves the group, and ends the stream after what has already come. */
  stop(): void {
    if (this.stopped) return;
    this.stopped = true;
    this.alarm.cancel();
    this.receiver.close();
    this.assembler.finishSession();
    this.handOver();
    if (!this.failure) this.push(null);
    else if (this.readableLength === 0) this.destroy(this.failure);
  }

  override read(size?: number): unknown {
    const chunk: unknown = super.read(size);
    const isDrained = this.readableLength === 0 || (chunk === null && size !== 0);
    if (this.failure && isDrained) process.nextTick(() => this.destroy(this.failure));
    return chunk;
  }

  override _read(): void {
    this.receiver.overrun = false;
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.stopped = true;
    this.alarm.cancel();
    this.receiver.close();
    done(error);
  }

  private failAfterReading(message: string): void {
    this.failure = new Error(message);
    this.stop();
  }

  private heard(): number {
    return (this.heardAt = monotonicSeconds());
  }

  private advance(): void {
    if (this.stopped) return;
    const now = monotonicSeconds();
    this.assembler.expire(now);
    this.handOver();
    const gapExpiresAt = this.assembler.deadlineSeconds;
    if (this.senderEnded && gapExpiresAt === Infinity) return this.stop();

    // Packets dropped for a slow reader are still signs of life.
    if (now >= this.heardAt + this.timeoutSeconds) {
      this.heardAt = now - this.receiver.statistics.silentSeconds;
    }
    if (now >= this.heardAt + this.timeoutSeconds) {
      this.destroy(
        new Error(`the sender has been silent for ${formatDuration(this.timeoutSeconds)}`),
      );
    } else if (!this.stopped) {
      this.alarm.ringBy(Math.min(gapExpiresAt, this.heardAt + this.timeoutSeconds));
    }
  }

  private handOver(): void {
    if (this.ready.length === 0) return;
    const chunks = this.readableObjectMode ? this.ready : [Buffer.concat(this.ready)];
    this.ready = [];
    for (const chunk of chunks) this.receiver.overrun = !this.push(chunk);
  }
}

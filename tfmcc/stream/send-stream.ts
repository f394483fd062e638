import { Writable } from 'node:stream';
import { DatagramSender } from '../endpoint/datagram-sender.js';
import type { SenderOptions } from '../endpoint/options.js';
import type { SenderStatistics } from '../endpoint/statistics.js';

export interface SendStreamOptions extends SenderOptions {
  /** Each write is one datagram, whose boundaries a receiver can keep. */
  datagrams?: boolean;
}

/**
 * A Writable that multicasts at TFMCC's rate, and pushes back when written to faster. It also emits
 * the sender's 'rate', 'clr' and 'warning'.
 */
export class SendStream extends Writable {
  readonly sender: DatagramSender;

  constructor(options: SendStreamOptions) {
    const sender = new DatagramSender({ ...options, signal: undefined });
    super({ signal: options.signal, objectMode: options.datagrams });
    this.sender = sender;
    sender.on('rate', (rate) => this.emit('rate', rate));
    sender.on('clr', (clr) => this.emit('clr', clr));
    sender.on('warning', (message) => this.emit('warning', message));
    sender.on('error', (error) => this.destroy(error));
  }

  get statistics(): SenderStatistics {
    return this.sender.statistics;
  }

  override _write(chunk: unknown, _encoding: string, done: (error?: Error) => void): void {
    try {
      // The callback may come before the bytes have left, and frees the caller's buffer.
      const copy = Buffer.from(chunk as Uint8Array);
      const room = this.writableObjectMode ? this.sender.send(copy) : this.sender.write(copy);
      if (!room) return void this.sender.once('drain', done);
    } catch (error) {
      return done(error as Error);
    }
    done();
  }

  override _final(done: (error?: Error) => void): void {
    this.sender.end().then(() => done(), done);
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    // After `_final` the sender has closed. Otherwise the receivers must not wait for more.
    void this.sender.fail(error?.message ?? 'it stopped before the end').then(() => done(error));
  }
}

import { EventEmitter, once } from 'node:events';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import type { DatagramReceiver } from '../../tfmcc/endpoint/datagram-receiver.js';
import * as wire from '../../wire/transfer.js';
import { TransferError } from '../errors.js';

/** Symbols kept until the announcement has come and the file is open: 0.2 s at 450 Mbit/s. */
const MAX_EARLY_BYTES = 12 * 2 ** 20;
const MAX_EARLY_SYMBOLS = 8192;
const FINAL_STATUS_TRIES = 12;
const FINAL_STATUS_MILLISECONDS = 200;

type SymbolMessage = Extract<wire.TransferMessage, { type: 'symbol' }>;

interface SubscriptionEvents {
  announcement: [announcement: wire.Announcement];
  /** The sender has our final status, or has gone. */
  released: [];
  /** No more symbols of this file will come. */
  lost: [error: TransferError];
  otherVersion: [version: number];
}

/** Follows the first file announced on a group, and tells its sender how things stand. */
export class Subscription extends EventEmitter<SubscriptionEvents> {
  heardSeconds = monotonicSeconds();
  /** When the first message of the file arrived. */
  startSeconds: number | undefined;
  malformed = 0;
  private followed: { file: number; announcement: wire.Announcement } | undefined;
  private early: SymbolMessage[] = [];
  private consumer: ((symbol: SymbolMessage) => void) | undefined;
  private nextStatusSeconds = 0;
  private sated = false;
  private ended = false;

  constructor(private readonly receiver: DatagramReceiver) {
    super();
    receiver.on('datagram', (bytes) => this.onDatagram(bytes));
    receiver.on('session', () => {
      this.ended = false;
      this.nextStatusSeconds = 0;
    });
    receiver.on('end', () => this.lose('the sender stopped before the file was complete'));
  }

  get announced(): boolean {
    return this.followed !== undefined;
  }

  /** Hands over the symbols heard so far, and the rest as they come. Their data is only lent. */
  consume(consumer: (symbol: SymbolMessage) => void): void {
    this.consumer = consumer;
    for (const symbol of this.early.splice(0)) this.onSymbol(symbol);
  }

  /** Call often: it sends a status when one is due. */
  report(progress: number): void {
    const now = monotonicSeconds();
    // The sender rests while nobody needs symbols, so it is told at once when that changes.
    const sated = progress === 1;
    if (!this.followed || (now < this.nextStatusSeconds && sated === this.sated)) return;
    this.sated = sated;
    this.nextStatusSeconds = now + this.followed.announcement.statusSeconds * (0.5 + Math.random());
    this.sendStatus('receiving', progress);
  }

  /** Repeats a final status until the sender confirms it, for a few seconds at most. */
  async conclude(state: wire.ReceiverState, progress: number): Promise<void> {
    this.consumer = () => undefined;
    for (let tries = 0; tries < FINAL_STATUS_TRIES && !this.ended; tries++) {
      if (!this.sendStatus(state, progress)) return;
      const signal = AbortSignal.timeout(FINAL_STATUS_MILLISECONDS);
      if (await once(this, 'released', { signal }).catch(() => undefined)) return;
    }
  }

  private sendStatus(state: wire.ReceiverState, progress: number): boolean {
    if (!this.followed) return false;
    const { file } = this.followed;
    const status = wire.writeTransferMessage({ type: 'status', file, state, progress });
    return this.receiver.sendMessage(status);
  }

  private lose(cause: string): void {
    this.ended = true;
    this.emit('released');
    if (this.followed) {
      this.emit('lost', new TransferError('failed', cause));
    } else {
      this.early = [];
      this.startSeconds = undefined;
    }
  }

  private onDatagram(bytes: Buffer): void {
    const message = wire.readTransferMessage(bytes);
    if (!message || message.type === 'status') {
      this.malformed++;
      if (bytes[0] > wire.TRANSFER_VERSION) this.emit('otherVersion', bytes[0]);
      return;
    }
    const ours = message.file === this.followed?.file;
    if (ours) this.heardSeconds = monotonicSeconds();
    this.startSeconds ??= monotonicSeconds();
    if (message.type === 'symbol') this.onSymbol(message);
    else if (message.type === 'announcement') this.onAnnouncement(message);
    else if (ours && message.receivers.includes(this.receiver.id)) this.emit('released');
  }

  private onSymbol(symbol: SymbolMessage): void {
    const { early } = this;
    if (this.consumer) {
      if (symbol.file === this.followed?.file) this.consumer(symbol);
    } else if (early.length < Math.min(MAX_EARLY_SYMBOLS, MAX_EARLY_BYTES / symbol.data.length)) {
      early.push({ ...symbol, data: Buffer.from(symbol.data) });
    }
  }

  private onAnnouncement(latest: { file: number; announcement: wire.Announcement }): void {
    const { followed } = this;
    const { file, announcement } = latest;
    if (!followed) {
      this.followed = latest;
      this.heardSeconds = monotonicSeconds();
      this.emit('announcement', announcement);
    } else if (file === followed.file && announcement.sha256.equals(followed.announcement.sha256)) {
      this.followed = latest;
    } else {
      this.lose('the sender was replaced by one with another file');
    }
  }
}

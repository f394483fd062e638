import { Part } from '../../wire/tfmcc/codec.js';

export interface QueuedDatagram {
  payload: Buffer;
  part: number;
  /** Overrides the tagger. */
  tag?: number;
}

/** Data that waits for its turn, cut into packets as they leave. It holds views, not copies. */
export class SendQueue {
  bytes = 0;
  expiredBytes = 0;
  private items: { data: Buffer; isDatagram: boolean; expiresAt: number }[] = [];
  private head = 0;
  /** Bytes of the first item that have left. */
  private taken = 0;

  constructor(private readonly maxPayloadBytes: number) {}

  get empty(): boolean {
    return this.head === this.items.length;
  }

  /** A datagram keeps its boundaries; other data shares packets with what follows it. */
  push(data: Buffer, isDatagram: boolean, expiresAt = Infinity): void {
    if (data.length === 0 && !isDatagram) return;
    this.items.push({ data, isDatagram, expiresAt });
    this.bytes += data.length;
  }

  /** Drops the oldest data if its time is up, unless part of it has left. */
  expire(now: number): void {
    while (!this.empty && this.taken === 0 && this.items[this.head].expiresAt < now) {
      this.expiredBytes += this.cut(Infinity).length;
    }
  }

  take(): QueuedDatagram {
    const { isDatagram } = this.items[this.head];
    const hasPrevious = this.taken > 0;
    const payload = this.cut(this.maxPayloadBytes);
    if (isDatagram) {
      const part = (hasPrevious ? Part.hasPrevious : 0) | (this.taken > 0 ? Part.hasNext : 0);
      return { payload, part };
    }
    const pieces = [payload];
    let room = this.maxPayloadBytes - payload.length;
    while (room > 0 && !this.empty && !this.items[this.head].isDatagram) {
      pieces.push(this.cut(room));
      room -= pieces[pieces.length - 1].length;
    }
    return { payload: pieces.length > 1 ? Buffer.concat(pieces) : payload, part: 0 };
  }

  clear(): void {
    this.items = [];
    this.bytes = this.head = this.taken = 0;
  }

  private cut(maxBytes: number): Buffer {
    const { data } = this.items[this.head];
    const piece = data.subarray(this.taken, this.taken + maxBytes);
    this.taken += piece.length;
    this.bytes -= piece.length;
    if (this.taken === data.length) {
      this.taken = 0;
      if (2 * ++this.head >= this.items.length) {
        this.items = this.items.slice(this.head);
        this.head = 0;
      }
    }
    return piece;
  }
}

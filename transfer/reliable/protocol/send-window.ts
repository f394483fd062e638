import { createHash } from 'node:crypto';
import type { StreamEnd } from '../../../wire/reliable/messages.js';
import { BLOCK_SEGMENTS, blockStart, SegmentRing } from './segment-ring.js';

/** A segment that is not full waits this long for more input before it leaves as it is. */
const FILL_SECONDS = 0.005;

/** The part of the stream that the sender holds: read from the input, and not yet written by all. */
export class SendWindow {
  readonly ring: SegmentRing;
  /** The first segment that is still held. It is the start of a block. */
  oldest = 0;
  /** How many segments have left for the first time. */
  sent = 0;
  readBytes = 0;
  sentBytes = 0;
  /** Known once the input has ended. */
  end: StreamEnd | undefined;
  /** The segment that new input goes into. Those before it are closed. */
  private filling = 0;
  private fillingSinceAt = 0;
  private readonly hash = createHash('sha256');

  constructor(segmentBytes: number, windowBytes: number) {
    const blocks = Math.floor(windowBytes / segmentBytes / BLOCK_SEGMENTS);
    this.ring = new SegmentRing(segmentBytes, blocks * BLOCK_SEGMENTS);
  }

  get roomBytes(): number {
    const { ring, oldest, filling } = this;
    return (oldest + ring.capacity - filling) * ring.segmentBytes - ring.lengthOf(filling);
  }

  /** When `take` next has a segment, unless more input comes first. */
  get readyAt(): number {
    if (this.sent < this.filling) return -Infinity;
    return this.ring.has(this.filling) ? this.fillingSinceAt + FILL_SECONDS : Infinity;
  }

  /** Nothing new can leave until the slowest receiver has written more, or the stream is all sent. */
  get isWaitingForReceivers(): boolean {
    return this.sent === this.filling && (this.end !== undefined || this.roomBytes === 0);
  }

  /** Copies as much as there is room for, and returns how many bytes that was. */
  write(bytes: Buffer, now: number): number {
    const { ring } = this;
    const taken = Math.min(bytes.length, this.roomBytes);
    for (let at = 0; at < taken;) {
      const length = ring.lengthOf(this.filling);
      const bytesToWrap =
        (ring.capacity - (this.filling % ring.capacity)) * ring.segmentBytes - length;
      const piece = bytes.subarray(at, Math.min(taken, at + bytesToWrap));
      const filled = Math.floor((length + piece.length) / ring.segmentBytes);
      if (length === 0 || filled > 0) this.fillingSinceAt = now;
      ring.append(this.filling, piece);
      this.filling += filled;
      at += piece.length;
    }
    this.hash.update(bytes.subarray(0, taken));
    this.readBytes += taken;
    return taken;
  }

  finish(): void {
    if (this.ring.has(this.filling)) this.filling++;
    this.end ??= { sizeBytes: this.readBytes, sha256: this.hash.digest() };
  }

  /** The index of the next new segment, which then counts as sent. */
  take(now: number): number | undefined {
    if (now < this.readyAt) return undefined;
    if (this.sent === this.filling) this.filling++;
    this.sentBytes += this.ring.lengthOf(this.sent);
    return this.sent++;
  }

  /** Frees the whole blocks before `index`. A block's repair symbols need all of its segments. */
  release(index: number): void {
    this.oldest = Math.max(this.oldest, blockStart(Math.min(index, this.sent)));
  }
}

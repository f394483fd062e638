/**
 * A reliable stream is cut into numbered segments, one for each packet. Every 64 in a row form a
 * block, for which repair symbols can be made. Both ends keep a window of segments in a ring.
 */
import { PIECE_HEADER_BYTES } from '../../../wire/reliable/messages.js';
import { SYMBOL_ALIGNMENT, symbolBytesFor, writeSymbol } from '../../../wire/tfmcc/symbol.js';
import { MAX_BLOCK_PACKETS } from '../../repair/encoder.js';

export const BLOCK_SEGMENTS = MAX_BLOCK_PACKETS;
export const DEFAULT_WINDOW_BYTES = 32 * 2 ** 20;
/** Holds a block of the largest packets. */
export const MIN_WINDOW_BYTES = 2 ** 20;
/** Also the most that a sender can make a receiver set aside. */
export const MAX_WINDOW_BYTES = 256 * 2 ** 20;
/** Smaller segments would make the ring's bookkeeping outweigh its data. */
export const MIN_SEGMENT_BYTES = 128;

export const blockStart = (index: number): number => index - (index % BLOCK_SEGMENTS);

/** The largest segment whose repair symbols still fit in messages of this size. */
export function segmentBytesFor(messageBytes: number): number {
  const room = messageBytes - PIECE_HEADER_BYTES;
  let bytes = room - (room % SYMBOL_ALIGNMENT);
  while (bytes > 0 && symbolBytesFor(bytes) > room) bytes--;
  return bytes;
}

export class SegmentRing {
  readonly symbolBytes: number;
  private readonly memory: ArrayBuffer;
  private readonly data: Buffer;
  private readonly lengths: Uint16Array;
  /** Which segment each slot holds. */
  private readonly indexes: Float64Array;

  constructor(
    readonly segmentBytes: number,
    readonly capacity: number,
  ) {
    this.symbolBytes = symbolBytesFor(segmentBytes);
    this.memory = new ArrayBuffer(capacity * segmentBytes);
    this.data = Buffer.from(this.memory);
    this.lengths = new Uint16Array(capacity);
    this.indexes = new Float64Array(capacity).fill(-1);
  }

  has(index: number): boolean {
    return this.indexes[index % this.capacity] === index;
  }

  /** Zero for a segment that is not here. */
  lengthOf(index: number): number {
    return this.has(index) ? this.lengths[index % this.capacity] : 0;
  }

  /** Valid until the ring comes round to its slot. */
  view(index: number): Uint8Array {
    const start = (index % this.capacity) * this.segmentBytes;
    return new Uint8Array(this.memory, start, this.lengthOf(index));
  }

  /**
   * Adds to the end of a segment, or begins it, and goes on into the following ones as far as the
   * bytes reach. They must fit before the ring wraps.
   */
  append(index: number, bytes: Uint8Array): void {
    const { segmentBytes } = this;
    const first = index % this.capacity;
    const length = this.lengthOf(index);
    this.data.set(bytes, first * segmentBytes + length);
    for (let n = 0, left = length + bytes.length; left > 0; n++, left -= segmentBytes) {
      this.lengths[first + n] = Math.min(left, segmentBytes);
      this.indexes[first + n] = index + n;
    }
  }

  /**
   * The segments from `first` on that lie end to end in memory, as one view of at most `maxBytes`
   * or one segment. It stops at a missing segment, after a short one, and where the ring wraps.
   */
  run(first: number, maxBytes: number): { view: Buffer; segments: number } {
    const slot = first % this.capacity;
    const most = Math.min(
      this.capacity - slot,
      Math.max(1, Math.floor(maxBytes / this.segmentBytes)),
    );
    let [segments, bytes] = [0, 0];
    while (
      segments < most &&
      bytes === segments * this.segmentBytes &&
      this.has(first + segments)
    ) {
      bytes += this.lengths[slot + segments++];
    }
    const start = slot * this.segmentBytes;
    return { view: this.data.subarray(start, start + bytes), segments };
  }

  /** A block as the repair code sees it: a symbol for each segment, and zeros where one is missing. */
  symbolsOf(first: number): Buffer {
    const block = Buffer.alloc(BLOCK_SEGMENTS * this.symbolBytes);
    for (let n = 0; n < BLOCK_SEGMENTS; n++) {
      writeSymbol(block.subarray(n * this.symbolBytes), {
        part: 0,
        payload: this.run(first + n, 0).view,
      });
    }
    return block;
  }
}

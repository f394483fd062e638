import { createHash } from 'node:crypto';
import { readSymbol } from '../../../wire/tfmcc/symbol.js';
import type { SymbolRun } from '../../../wire/transfer/runs.js';
import { decodeBlock, type EncodingSymbol } from '../../coding/raptorq.js';
import { BLOCK_SEGMENTS, blockStart, SegmentRing } from './segment-ring.js';

/** Each further symbol cuts the chance that decoding fails a hundredfold, so these are plenty. */
const MAX_SPARE_SYMBOLS = 3;

/** Bytes for the output, and how many segments of the stream are written once they are. */
export interface OrderedBytes {
  bytes: Buffer;
  segments: number;
}

/** The part of the stream that a receiver holds: arrived, and not yet written to its output. */
export class ReceiveWindow {
  readonly ring: SegmentRing;
  writtenSegments = 0;
  writtenBytes = 0;
  /** Segments that were rebuilt from repair symbols. */
  rebuiltSegments = 0;
  /** The first segment that has not arrived. */
  private complete = 0;
  /** The first segment that has not gone to the output. */
  private taken = 0;
  /** The repair symbols of blocks that lack something, by the block's first segment. */
  private readonly symbols = new Map<number, EncodingSymbol[]>();
  private readonly hash = createHash('sha256');

  constructor(segmentBytes: number, windowSegments: number) {
    this.ring = new SegmentRing(segmentBytes, windowSegments);
  }

  /** Some of the stream has gone to the output. */
  get hasBegun(): boolean {
    return this.taken > 0;
  }

  /** Whether everything before segment `end` has arrived. */
  hasAllBefore(end: number): boolean {
    return this.complete >= end;
  }

  onSegment(index: number, data: Uint8Array): void {
    if (!this.accepts(index) || this.ring.has(index) || data.length > this.ring.segmentBytes)
      return;
    this.store(index, data);
    if (this.symbols.size > 0) this.rebuild(blockStart(index));
  }

  onSymbol(first: number, id: number, data: Uint8Array): void {
    const isValid =
      first === blockStart(first) && id >= BLOCK_SEGMENTS && data.length === this.ring.symbolBytes;
    if (!isValid || !this.accepts(first + BLOCK_SEGMENTS - 1)) return;
    const held = this.symbols.get(first) ?? [];
    if (this.missingIn(first).length === 0 || held.some((symbol) => symbol.id === id)) return;
    this.symbols.set(first, [...held, { id, data: Buffer.from(data) }]);
    this.rebuild(first);
  }

  /** The next bytes in order, as a view that is valid until `onWritten` is called with it. */
  take(maxBytes: number): OrderedBytes | undefined {
    if (this.taken === this.complete) return undefined;
    const { view, segments } = this.ring.run(this.taken, maxBytes);
    this.hash.update(view);
    this.taken += segments;
    return { bytes: view, segments: this.taken };
  }

  onWritten({ bytes, segments }: OrderedBytes): void {
    this.writtenSegments = segments;
    this.writtenBytes += bytes.length;
  }

  /** Of all that was taken. */
  sha256(): Buffer {
    return this.hash.copy().digest();
  }

  /**
   * The segments before `end` to ask for, counted from `writtenSegments`. Each repair symbol that a
   * block holds stands in for one of its missing segments.
   */
  *wanted(end: number): Generator<SymbolRun> {
    const origin = this.writtenSegments;
    const limit = Math.min(end, blockStart(origin) + this.ring.capacity);
    let run: SymbolRun | undefined;
    for (let first = blockStart(this.complete); first < limit; first += BLOCK_SEGMENTS) {
      const missing = this.missingIn(first).filter((index) => index < limit);
      const need = Math.max(1, missing.length - (this.symbols.get(first)?.length ?? 0));
      for (const index of missing.slice(0, need)) {
        if (run && run.first + run.count === index - origin) {
          run.count++;
        } else {
          if (run) yield run;
          run = { first: index - origin, count: 1 };
        }
      }
    }
    if (run) yield run;
  }

  /** The block that is being written stays whole, since decoding needs all of its segments. */
  private accepts(index: number): boolean {
    return index >= this.complete && index < blockStart(this.writtenSegments) + this.ring.capacity;
  }

  private store(index: number, data: Uint8Array): void {
    this.ring.append(index, data);
    while (this.ring.has(this.complete)) this.complete++;
  }

  private missingIn(first: number): number[] {
    const missing: number[] = [];
    for (let index = first; index < first + BLOCK_SEGMENTS; index++) {
      if (!this.ring.has(index)) missing.push(index);
    }
    return missing;
  }

  private rebuild(first: number): void {
    const held = this.symbols.get(first);
    if (!held) return;
    const missing = this.missingIn(first);
    if (held.length < missing.length) return;
    const block = missing.length > 0 ? this.decode(first, held) : undefined;
    const { symbolBytes, segmentBytes } = this.ring;
    for (const index of block ? missing : []) {
      const at = (index - first) * symbolBytes;
      const data = block && readSymbol(block.subarray(at, at + symbolBytes))?.payload;
      if (!data?.length || data.length > segmentBytes) continue;
      this.store(index, data);
      this.rebuiltSegments++;
    }
    const isSpent = held.length >= missing.length + MAX_SPARE_SYMBOLS;
    if (block || missing.length === 0 || isSpent) this.symbols.delete(first);
  }

  private decode(first: number, repairs: EncodingSymbol[]): Buffer | undefined {
    const { ring } = this;
    const block = ring.symbolsOf(first);
    const symbols = [...repairs];
    for (let id = 0; id < BLOCK_SEGMENTS; id++) {
      const data = block.subarray(id * ring.symbolBytes, (id + 1) * ring.symbolBytes);
      if (ring.has(first + id)) symbols.push({ id, data });
    }
    return decodeBlock(BLOCK_SEGMENTS, ring.symbolBytes, symbols, block);
  }
}

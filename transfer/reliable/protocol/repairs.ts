import type { SymbolRun } from '../../../wire/transfer/runs.js';
import { repairSymbols } from '../../coding/raptorq.js';
import { CODED_BLOCKS_PER_SECOND } from './repair-plan.js';
import { BLOCK_SEGMENTS, blockStart } from './segment-ring.js';
import type { SendWindow } from './send-window.js';

/** The sender may save up this many encodings. Without one left, segments are sent again as they are. */
const MAX_SAVED_ENCODINGS = 25;
/** A longer loss is an outage or an overflow, and cheaper to send again than to decode. */
const MAX_SYMBOLS_FOR_A_REQUEST = BLOCK_SEGMENTS / 4;
/** Symbols that are made beyond the need, since a second encoding costs as much as the first. */
const SPARE_SYMBOLS = 6;
const MAX_SYMBOLS_PER_BLOCK = BLOCK_SEGMENTS;

/** A segment to send again, or a repair symbol for the block that starts at `index`. */
export interface RepairItem {
  type: 'segment' | 'repair';
  index: number;
  symbolId: number;
  data: Uint8Array;
}

interface CodedBlock {
  /** Symbols that are made and not yet sent. */
  stock: Buffer[];
  /** The serial number of the message that each sent symbol left in. */
  serials: number[];
  /** How many of the stock are in the queue. */
  queued: number;
}

/**
 * What the sender owes its receivers. One repair symbol makes up for any one segment of its block,
 * so it answers many receivers that each lost a different one.
 */
export class Repairs {
  private readonly blocks = new Map<number, CodedBlock>();
  private queue: Pick<RepairItem, 'type' | 'index'>[] = [];
  private head = 0;
  /** By slot of the ring: the message in which the segment last left again; Infinity while queued. */
  private readonly resentSerials: Float64Array;
  private encodingsLeft = MAX_SAVED_ENCODINGS;
  private refilledAt = 0;

  constructor(private readonly window: SendWindow) {
    this.resentSerials = new Float64Array(window.ring.capacity).fill(-1);
  }

  get isEmpty(): boolean {
    return this.head === this.queue.length;
  }

  /**
   * A receiver that has heard the messages up to `heardSerial` wants these segments, counted from
   * `origin`. What left after that message is still on its way, so it is not sent once more.
   */
  request(
    wanted: Iterable<SymbolRun>,
    origin: number,
    heardSerial: number,
    mayUseSymbols: boolean,
    now: number,
  ): void {
    const { oldest, sent, ring } = this.window;
    let missing: number[] = [];
    const serve = (): void => {
      if (missing.length > 0) this.serveBlock(missing, heardSerial, mayUseSymbols, now);
      missing = [];
    };
    for (const { first, count } of wanted) {
      const end = Math.min(origin + first + count, sent);
      for (let index = Math.max(origin + first, oldest); index < end; index++) {
        if (missing.length > 0 && blockStart(index) !== blockStart(missing[0])) serve();
        if (this.resentSerials[index % ring.capacity] <= heardSerial) missing.push(index);
      }
    }
    serve();
  }

  /** The next piece that was asked for, which will leave as message `serial`. */
  takeRequested(serial: number): RepairItem | undefined {
    const { ring, oldest } = this.window;
    while (!this.isEmpty) {
      const { type, index } = this.queue[this.head++];
      if (2 * this.head >= this.queue.length) {
        this.queue = this.queue.slice(this.head);
        this.head = 0;
      }
      if (type === 'segment')
        this.resentSerials[index % ring.capacity] = index < oldest ? -1 : serial;
      if (index < oldest) continue;
      if (type === 'segment') return { type, index, symbolId: 0, data: ring.view(index) };
      const block = this.blockAt(index);
      block.queued--;
      return this.takeSymbol(index, block, serial);
    }
    return undefined;
  }

  /** A symbol that nobody has asked for, unless the block at `first` has had `quota` of them. */
  takeUnasked(first: number, quota: number, serial: number, now: number): RepairItem | undefined {
    if (first < this.window.oldest) return undefined;
    const block = this.blockAt(first);
    const left = quota - block.serials.length - block.queued;
    if (left <= 0 || !this.ensureStock(first, block, left, now)) return undefined;
    return this.takeSymbol(first, block, serial);
  }

  /** Call when the window has moved on. */
  forgetOld(): void {
    for (const first of this.blocks.keys())
      if (first < this.window.oldest) this.blocks.delete(first);
  }

  private serveBlock(
    missing: number[],
    heardSerial: number,
    mayUseSymbols: boolean,
    now: number,
  ): void {
    const { sent, ring } = this.window;
    const first = blockStart(missing[0]);
    const known = this.blocks.get(first);
    const coming = known ? known.queued + known.serials.filter((s) => s > heardSerial).length : 0;
    const need = missing.length - coming;
    if (need <= 0) return;
    const suitsSymbols =
      mayUseSymbols && need <= MAX_SYMBOLS_FOR_A_REQUEST && first + BLOCK_SEGMENTS <= sent;
    if (suitsSymbols && this.ensureStock(first, this.blockAt(first), need, now)) {
      this.blockAt(first).queued += need;
      for (let n = 0; n < need; n++) this.queue.push({ type: 'repair', index: first });
      return;
    }
    for (const index of missing.slice(0, need)) {
      this.resentSerials[index % ring.capacity] = Infinity;
      this.queue.push({ type: 'segment', index });
    }
  }

  private blockAt(first: number): CodedBlock {
    const block = this.blocks.get(first) ?? { stock: [], serials: [], queued: 0 };
    this.blocks.set(first, block);
    return block;
  }

  /** Whether the block has `count` symbols beyond those in the queue, after encoding if it must. */
  private ensureStock(first: number, block: CodedBlock, count: number, now: number): boolean {
    const short = block.queued + count - block.stock.length;
    if (short <= 0) return true;
    const made = block.serials.length + block.stock.length;
    if (made + short > MAX_SYMBOLS_PER_BLOCK || !this.mayEncode(now)) return false;
    const { ring } = this.window;
    const fresh = Math.min(short + SPARE_SYMBOLS, MAX_SYMBOLS_PER_BLOCK - made);
    const symbols = repairSymbols(ring.symbolsOf(first), ring.symbolBytes, fresh, made);
    for (let at = 0; at < symbols.length; at += ring.symbolBytes) {
      block.stock.push(symbols.subarray(at, at + ring.symbolBytes));
    }
    return true;
  }

  private mayEncode(now: number): boolean {
    const earned = (now - this.refilledAt) * CODED_BLOCKS_PER_SECOND.most;
    this.encodingsLeft = Math.min(this.encodingsLeft + earned, MAX_SAVED_ENCODINGS);
    this.refilledAt = now;
    if (this.encodingsLeft < 1) return false;
    this.encodingsLeft--;
    return true;
  }

  private takeSymbol(index: number, block: CodedBlock, serial: number): RepairItem {
    const symbolId = BLOCK_SEGMENTS + block.serials.length;
    block.serials.push(serial);
    const [data] = block.stock.splice(0, 1);
    return { type: 'repair', index, symbolId, data };
  }
}

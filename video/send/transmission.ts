import { repairSymbols } from '../../transfer/coding/raptorq.js';
import { blockLayout, type BlockLayout } from '../../wire/video/blocks.js';

/** Repair symbols always cover this much loss, and never more unless a viewer asks for them. */
const LOSS_COVERED = { min: 0.02, max: 0.25 };
/** Standard deviations of the number lost that they cover as well. */
const DEVIATIONS = 2.5;
/** Viewers can ask for up to this multiple of a piece's own symbols. */
const MAX_EXPANSION = { lowest: 5, other: 2 };

/** The times of one piece, which all of its renditions share. */
export interface PieceSchedule {
  number: number;
  /** How long it plays. */
  seconds: number;
  startAt: number;
  dueAt: number;
}

/** One rendition of one piece, as a supply of RaptorQ symbols. */
export class Transmission {
  sent = 0;
  /** How many symbols to send. Viewers' requests raise it. */
  planned: number;
  /** The number planned at first. */
  readonly reserved: number;
  readonly sourceSymbols: number;
  private readonly layout: BlockLayout;
  /** By block: the repair symbols made so far, end to end. */
  private readonly repairs: Buffer[] = [];

  constructor(
    readonly piece: PieceSchedule,
    readonly rendition: number,
    readonly bytes: Buffer,
    private readonly symbolBytes: number,
    lossRatio: number,
  ) {
    const { blocks, blockSymbols } = (this.layout = blockLayout(bytes.length, symbolBytes));
    const p = Math.min(Math.max(lossRatio, LOSS_COVERED.min), LOSS_COVERED.max);
    // One symbol beyond a block's own makes decoding all but certain.
    const needed = blockSymbols + 1;
    const perBlock = Math.ceil((needed + DEVIATIONS * Math.sqrt(needed * p)) / (1 - p));
    this.sourceSymbols = blocks * blockSymbols;
    this.planned = this.reserved = blocks * perBlock;
  }

  get unsent(): number {
    return Math.max(0, this.planned - this.sent);
  }

  get isExhausted(): boolean {
    return this.sent >= this.maxSymbols;
  }

  /** It has sent fewer symbols than even pacing of its reservation would have by now. */
  isBehind(now: number): boolean {
    const { startAt, dueAt } = this.piece;
    return this.sent < this.reserved * Math.min(1, (now - startAt) / (dueAt - startAt));
  }

  /** A viewer that has had no symbol cannot know how many it needs, and asks for zero. */
  request(total: number): void {
    const wanted = total === 0 ? 2 * this.reserved : total;
    this.planned = Math.max(this.planned, Math.min(wanted, this.maxSymbols));
  }

  /** The next symbol, which no viewer has had yet. */
  next(): Buffer {
    const { layout, symbolBytes, repairs } = this;
    const index = this.sent++;
    const [block, id] = [index % layout.blocks, Math.floor(index / layout.blocks)];
    if (id >= layout.blockSymbols) {
      const at = (id - layout.blockSymbols) * symbolBytes;
      if (at >= (repairs[block]?.length ?? 0)) this.encode(block);
      return repairs[block].subarray(at, at + symbolBytes);
    }
    // The blocks are coded one at a time while their own symbols leave, to keep each pause short.
    if (index === repairs.length * layout.blockSymbols) this.encode(repairs.length);
    return this.source(block * layout.blockSymbols + id, 1);
  }

  private get maxSymbols(): number {
    return this.reserved * (this.rendition === 0 ? MAX_EXPANSION.lowest : MAX_EXPANSION.other);
  }

  private source(first: number, count: number): Buffer {
    const length = count * this.symbolBytes;
    const part = this.bytes.subarray(first * this.symbolBytes).subarray(0, length);
    return part.length === length ? part : Buffer.concat([part], length);
  }

  /** Makes more than is planned, since each run costs much the same however many it makes. */
  private encode(block: number): void {
    const { blocks, blockSymbols } = this.layout;
    const planned = Math.ceil(Math.max(this.planned, this.sent) / blocks) - blockSymbols;
    const source = this.source(block * blockSymbols, blockSymbols);
    this.repairs[block] = repairSymbols(source, this.symbolBytes, 2 * planned + 8);
  }
}

import type { SymbolRun } from '../../wire/transfer/runs.js';
import { BlockSlots, SPARE_SLOTS, VACANT } from '../coding/block-slots.js';
import type { Layout } from '../coding/layout.js';

/**
 * This stays below 1 when it is rounded for the wire. A progress of 1 tells the sender to stop
 * sending.
 */
const NEARLY_DONE = 0.9999;

/** Which symbols of a file a receiver holds, and which it should ask for. */
export class Holdings {
  /** Symbols held, counting at most K a block. */
  held = 0;
  /** Blocks that have enough symbols, unless the decoder finds otherwise. */
  readonly decoding = new Set<number>();
  private readonly slots: (BlockSlots | undefined)[];
  private readonly whole: Uint8Array;
  private wholeBlocks = 0;
  private wholeIds: Uint16Array | undefined;

  constructor(private readonly layout: Layout) {
    this.slots = Array.from({ length: layout.blocks }, () => undefined);
    this.whole = new Uint8Array(layout.blocks);
  }

  /** 0 when only decoding is left. */
  get missing(): number {
    const { blocks, symbols } = this.layout;
    return Math.max(symbols - this.held, blocks - this.wholeBlocks - this.decoding.size);
  }

  /** From 0 to 1, when only decoding is left. */
  get progress(): number {
    return this.missing === 0 ? 1 : Math.min(NEARLY_DONE, this.held / this.layout.symbols);
  }

  isWhole(block: number): boolean {
    return this.whole[block] === 1;
  }

  /** Only for a block that is not whole yet. */
  slotsOf(block: number): BlockSlots {
    return (this.slots[block] ??= new BlockSlots(this.layout.blockSymbols));
  }

  /** The ids by slot, for `restore`. */
  snapshot(block: number): Uint16Array {
    if (!this.isWhole(block)) return this.slotsOf(block).snapshot();
    const { blockSymbols } = this.layout;
    this.wholeIds ??= Uint16Array.from({ length: blockSymbols + SPARE_SLOTS }, (_, n) =>
      n < blockSymbols ? n : VACANT,
    );
    return this.wholeIds.slice();
  }

  /** Takes up stored ids. If they are impossible, the block stays empty. */
  restore(block: number, ids: Uint16Array): void {
    const { blockSymbols } = this.layout;
    const slots = BlockSlots.restore(blockSymbols, ids);
    if (!slots?.count) return;
    this.slots[block] = slots;
    this.held += Math.min(slots.count, blockSymbols);
  }

  markWhole(block: number): void {
    this.whole[block] = 1;
    this.wholeBlocks++;
    this.slots[block] = undefined;
  }

  /** For a block whose slots are all taken, and that still cannot be decoded. */
  discard(block: number): void {
    this.slots[block] = undefined;
    this.held -= this.layout.blockSymbols;
  }

  /** The source symbols to ask for, once round the file from `from`. Numbers go on past its end. */
  *wanted(from: number): Generator<SymbolRun> {
    const { blocks, blockSymbols, symbols } = this.layout;
    const end = (from % symbols) + symbols;
    let first: number | undefined;
    for (let symbol = from % symbols, step: number; symbol < end; symbol += step) {
      const block = Math.floor(symbol / blockSymbols) % blocks;
      const id = symbol % blockSymbols;
      const enough = this.isWhole(block) || this.decoding.has(block);
      const slots = enough ? undefined : this.slots[block];
      const wants = slots ? slots.wants(id) : !enough;
      step = (slots?.nextWhere(!wants, id + 1) ?? blockSymbols) - id;
      if (wants) {
        first ??= symbol;
      } else if (first !== undefined) {
        yield { first, count: symbol - first };
        first = undefined;
      }
    }
    if (first !== undefined) yield { first, count: end - first };
  }
}

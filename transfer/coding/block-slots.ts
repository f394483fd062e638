import { STRETCH } from './layout.js';

/** Room for symbols beyond K, for the one block in a hundred that K do not determine. */
export const SPARE_SLOTS = 4;
const VACANT = 0xffff;

/**
 * Which symbol of one block lies in which slot on disk. The first K slots are the block's own
 * place in the file, where repair symbols stand in for missing source symbols until decoding.
 */
export class BlockSlots {
  count = 0;
  private displaced = 0;
  private readonly ids: Uint16Array;
  private readonly seen: Uint8Array;
  /** No slot above this one, of the first K, is vacant. */
  private cursor: number;

  constructor(private readonly blockSymbols: number) {
    this.ids = new Uint16Array(blockSymbols + SPARE_SLOTS).fill(VACANT);
    this.seen = new Uint8Array(Math.ceil((STRETCH * blockSymbols) / 8));
    this.cursor = blockSymbols - 1;
  }

  /** Every source symbol lies in its own slot: there is nothing to decode. */
  get intact(): boolean {
    return this.count === this.blockSymbols && this.displaced === 0;
  }

  get full(): boolean {
    return this.count === this.ids.length;
  }

  /** The ids by slot, once K or more are held. */
  snapshot(): Uint16Array {
    return this.ids.slice(0, this.count);
  }

  /** The slot for a symbol, or undefined for a repeat and when none is left. */
  place(id: number): number | undefined {
    const bit = 1 << (id & 7);
    if (this.full || this.seen[id >> 3] & bit) return undefined;
    this.seen[id >> 3] |= bit;
    const slot = this.count < this.blockSymbols ? this.vacancyFor(id) : this.count;
    this.ids[slot] = id;
    this.count++;
    if (slot !== id) this.displaced++;
    return slot;
  }

  private vacancyFor(id: number): number {
    if (id < this.blockSymbols && this.ids[id] === VACANT) return id;
    while (this.ids[this.cursor] !== VACANT) this.cursor--;
    return this.cursor;
  }
}

import { STRETCH } from './layout.js';

/** Room for symbols beyond K, for the one block in a hundred that K do not determine. */
export const SPARE_SLOTS = 4;
export const VACANT = 0xffff;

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

  /** Takes up a `snapshot`. Undefined if no order of arrival could have led to it. */
  static restore(blockSymbols: number, ids: Uint16Array): BlockSlots | undefined {
    const slots = new BlockSlots(blockSymbols);
    for (const [slot, id] of ids.entries()) {
      if (id === VACANT) continue;
      const misplaced = id < blockSymbols && ids[id] === VACANT;
      const gapped = slot >= blockSymbols && slot !== slots.count;
      if (id >= STRETCH * blockSymbols || slots.has(id) || misplaced || gapped) return undefined;
      slots.put(id, slot);
    }
    return slots;
  }

  /** Every source symbol lies in its own slot: there is nothing to decode. */
  get intact(): boolean {
    return this.count === this.blockSymbols && this.displaced === 0;
  }

  get full(): boolean {
    return this.count === this.ids.length;
  }

  /** The ids by slot. Once K or more are held, the first `count` slots hold them. */
  snapshot(): Uint16Array {
    return this.ids.slice();
  }

  /** Whether to ask for this source symbol. Asking for all such completes the block. */
  wants(id: number): boolean {
    if (this.count < this.blockSymbols) return this.ids[id] === VACANT;
    let unseen = 0;
    while (this.has(unseen)) unseen++;
    return id === unseen;
  }

  /** The first id from `from` on for which `wants` gives `wanted`, or K if there is none. */
  nextWhere(wanted: boolean, from: number): number {
    const { ids, blockSymbols } = this;
    let id = from;
    if (this.count >= blockSymbols) while (id < blockSymbols && this.wants(id) !== wanted) id++;
    else if (wanted) id = ids.indexOf(VACANT, from);
    else while (id < blockSymbols && ids[id] === VACANT) id++;
    return Math.min(id, blockSymbols);
  }

  /** The slot for a symbol, or undefined for a repeat and when none is left. */
  place(id: number): number | undefined {
    if (this.full || this.has(id)) return undefined;
    const slot = this.count < this.blockSymbols ? this.vacancyFor(id) : this.count;
    this.put(id, slot);
    return slot;
  }

  private has(id: number): boolean {
    return (this.seen[id >> 3] & (1 << (id & 7))) !== 0;
  }

  private put(id: number, slot: number): void {
    this.seen[id >> 3] |= 1 << (id & 7);
    this.ids[slot] = id;
    this.count++;
    if (slot !== id) this.displaced++;
  }

  private vacancyFor(id: number): number {
    if (id < this.blockSymbols && this.ids[id] === VACANT) return id;
    while (this.ids[this.cursor] !== VACANT) this.cursor--;
    return this.cursor;
  }
}

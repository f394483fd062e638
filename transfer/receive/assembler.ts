import type { FileHandle } from 'node:fs/promises';
import { slotPosition, writeFully } from '../disk/block-io.js';
import { BlockSlots } from '../coding/block-slots.js';
import type { Codec } from '../coding/codec-jobs.js';
import { FileHash } from '../disk/hash.js';
import { STRETCH, type Layout } from '../coding/layout.js';

export type SymbolVerdict = 'useful' | 'surplus' | 'malformed';

/** Still below 1 on the wire, where 1 lets the sender rest. */
const NEARLY_DONE = 0.9999;

/** Puts symbols on disk as they come, has each block decoded in place, and hashes the result. */
export class Assembler {
  /** The SHA-256 of the file, once all of it is in place. */
  readonly digest: Promise<Buffer>;
  /** Symbols held, counting at most K a block. */
  private held = 0;
  private readonly slots: (BlockSlots | undefined)[];
  private readonly decoding = new Set<number>();
  private readonly whole: Uint8Array;
  private wake: () => void = () => undefined;
  private fail: (error: unknown) => void = () => undefined;

  constructor(
    private readonly layout: Layout,
    private readonly file: FileHandle,
    private readonly codec: Codec,
    private readonly signal: AbortSignal,
  ) {
    this.slots = Array.from({ length: layout.blocks }, () => undefined);
    this.whole = new Uint8Array(layout.blocks);
    this.digest = new Promise((resolve, reject) => {
      this.fail = reject;
      signal.throwIfAborted();
      signal.addEventListener('abort', () => reject(signal.reason), { once: true });
      this.hashInOrder().then(resolve, reject);
    });
  }

  /** From 0 to 1, when only decoding is left. */
  get progress(): number {
    if (!this.starved) return 1;
    return Math.min(NEARLY_DONE, this.held / (this.layout.blocks * this.layout.blockSymbols));
  }

  /** `data` is not kept. A failure to store it rejects `digest`. */
  add(block: number, id: number, data: Buffer): SymbolVerdict {
    const { blocks, blockSymbols, symbolBytes } = this.layout;
    if (block >= blocks || id >= STRETCH * blockSymbols || data.length !== symbolBytes) {
      return 'malformed';
    }
    if (this.whole[block]) return 'surplus';
    const slots = (this.slots[block] ??= new BlockSlots(blockSymbols));
    const slot = slots.place(id);
    if (slot === undefined) return 'surplus';
    try {
      writeFully(this.file.fd, data, slotPosition(this.layout, block, slot));
    } catch (error) {
      this.fail(error);
      return 'surplus';
    }
    if (slots.intact) this.finish(block);
    else if (slots.count >= blockSymbols && !this.decoding.has(block)) {
      this.decode(block, slots).catch(this.fail);
    }
    if (slot >= blockSymbols) return 'surplus';
    this.held++;
    return 'useful';
  }

  /** Some block cannot be decoded unless more symbols come. */
  get starved(): boolean {
    return this.whole.some((whole, block) => !whole && !this.decoding.has(block));
  }

  private async decode(block: number, slots: BlockSlots): Promise<void> {
    this.decoding.add(block);
    const job = { type: 'decode', layout: this.layout, fd: this.file.fd, block } as const;
    let tried = 0;
    let decoded = false;
    while (!decoded && tried < slots.count) {
      tried = slots.count;
      decoded = await this.codec.run({ ...job, ids: slots.snapshot() });
    }
    this.decoding.delete(block);
    if (decoded) this.finish(block);
    else if (slots.full) {
      this.slots[block] = undefined;
      this.held -= this.layout.blockSymbols;
    }
  }

  private finish(block: number): void {
    this.whole[block] = 1;
    this.slots[block] = undefined;
    this.wake();
  }

  private async hashInOrder(): Promise<Buffer> {
    const { blocks, blockBytes, sizeBytes } = this.layout;
    const hash = new FileHash(this.file);
    for (let block = 0; block < blocks; block++) {
      while (!this.whole[block]) await new Promise<void>((resolve) => (this.wake = resolve));
      await hash.advanceTo(Math.min(sizeBytes, (block + 1) * blockBytes), this.signal);
    }
    return hash.digest();
  }
}

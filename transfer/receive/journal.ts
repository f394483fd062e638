import type { PartialFile } from '../disk/partial-file.js';

/**
 * A checkpoint waits until the new symbols are this many times the size of the index that it
 * writes.
 */
const MIN_DATA_RATIO = 4;

/** Keeps the stored state true: it names a symbol only once that is on the disk. */
export class Journal {
  private readonly changed = new Set<number>();
  /** What the checkpoint under way will store. */
  private readonly pending = new Map<number, Uint16Array>();
  private lastChanged = -1;
  private newSymbols = 0;
  /**
   * The checkpoint in progress. A failed one stays here, since the kernel reports a failure only
   * once.
   */
  private underWay: Promise<void> | undefined;

  constructor(
    private readonly file: PartialFile,
    private readonly slotsOf: (block: number) => Uint16Array,
  ) {}

  onSymbols(block: number, count: number): void {
    if (block !== this.lastChanged) this.changed.add((this.lastChanged = block));
    this.newSymbols += count;
  }

  /** For a block whose slots are overwritten, so that what is stored or pending would be wrong. */
  storeNow(block: number, ids: Uint16Array): void {
    this.pending.delete(block);
    this.file.writeRun();
    this.file.state.writeSlots(block, ids);
  }

  /** Call a few times a second. It also spreads the flushing, so little is left for the end. */
  async checkpoint(): Promise<void> {
    const { symbolBytes, blockSymbols } = this.file.layout;
    const stateBytes = 2 * blockSymbols * this.changed.size;
    if (this.underWay || this.newSymbols * symbolBytes <= MIN_DATA_RATIO * stateBytes) return;
    await (this.underWay = this.store());
    this.underWay = undefined;
  }

  /** Flushes and stores everything. */
  async settle(): Promise<void> {
    await this.underWay;
    await (this.underWay = this.store());
  }

  private async store(): Promise<void> {
    const { changed, pending, file } = this;
    for (const block of changed) pending.set(block, this.slotsOf(block));
    changed.clear();
    this.lastChanged = -1;
    this.newSymbols = 0;
    await file.sync();
    for (const [block, ids] of pending) file.state.writeSlots(block, ids);
    pending.clear();
  }
}

import { createHash } from 'node:crypto';
import type { SymbolRun } from '../../wire/transfer/runs.js';
import { VACANT } from '../coding/block-slots.js';
import type { Codec } from '../coding/codec-jobs.js';
import { STRETCH } from '../coding/layout.js';
import { ChunkReader } from '../disk/chunks.js';
import { slotPosition, type PartialFile } from '../disk/partial-file.js';
import { digHoles, HOLE_BYTES } from '../disk/sparse.js';
import { Origin, type SymbolOrigin } from '../disk/symbol-origins.js';
import { Holdings } from './holdings.js';
import { Journal } from './journal.js';

export type SymbolVerdict = 'useful' | 'surplus' | 'malformed';

/** Puts symbols on disk as they come, has each block decoded in place, and hashes the result. */
export class Assembler {
  /** The SHA-256 of the file, once all of it is in place. */
  readonly digest: Promise<Buffer>;
  readonly holdings: Holdings;
  readonly journal: Journal;
  /** Symbols that an earlier run left. */
  readonly resumedSymbols: number;
  private wake: () => void = () => undefined;
  private fail: (error: unknown) => void = () => undefined;

  /** Takes up whatever the file's state says that it holds. */
  constructor(
    private readonly file: PartialFile,
    private readonly codec: Codec,
    private readonly signal: AbortSignal,
  ) {
    signal.throwIfAborted();
    const holdings = (this.holdings = new Holdings(file.layout));
    this.journal = new Journal(file, (block) => this.storedIds(block));
    for (const [block, ids] of file.state.storedSlots()) {
      holdings.restore(block, ids);
      this.advance(block);
    }
    this.resumedSymbols = holdings.held;
    this.digest = new Promise((resolve, reject) => {
      this.fail = reject;
      signal.addEventListener('abort', () => reject(signal.reason), { once: true });
      this.hashInOrder().then(resolve, reject);
    });
  }

  /** `data` is not kept. A failure to store it rejects `digest`. */
  add(block: number, id: number, data: Uint8Array): SymbolVerdict {
    const { holdings, file } = this;
    const { blocks, blockSymbols, symbolBytes } = file.layout;
    if (block >= blocks || id >= STRETCH * blockSymbols || data.length !== symbolBytes) {
      return 'malformed';
    }
    if (holdings.isWhole(block)) return 'surplus';
    const slots = holdings.slotsOf(block);
    const slot = slots.place(id);
    if (slot === undefined) return 'surplus';
    try {
      file.write(data, slotPosition(file.layout, block, slot));
    } catch (error) {
      this.fail(error);
      return 'surplus';
    }
    this.journal.onSymbols(block, 1);
    if (slots.count >= blockSymbols) this.advance(block);
    if (slot >= blockSymbols) return 'surplus';
    holdings.held++;
    return 'useful';
  }

  /**
   * Takes symbols that need not come: zeros, or bytes of an older copy. They must lie in the
   * layout.
   */
  addKnown({ first, count }: SymbolRun, origin: SymbolOrigin): void {
    const { holdings, file } = this;
    const { blockSymbols } = file.layout;
    for (let start = first, end; start < first + count; start = end) {
      const block = Math.floor(start / blockSymbols);
      end = Math.min(first + count, (block + 1) * blockSymbols);
      if (holdings.isWhole(block)) continue;
      const slots = holdings.slotsOf(block);
      for (let symbol = start; symbol < end && slots.count < blockSymbols; symbol++) {
        // A slot in which a repair symbol stands in is filled by decoding.
        if (!slots.wants(symbol % blockSymbols)) continue;
        slots.place(symbol % blockSymbols);
        file.origins.set(symbol, origin);
        holdings.held++;
      }
      this.advance(block);
    }
  }

  /** The stored state names only what is in the partial file. A later run finds the rest again. */
  private storedIds(block: number): Uint16Array {
    const { origins, layout } = this.file;
    const ids = this.holdings.snapshot(block);
    for (let id = 0; origins.known > 0 && id < layout.blockSymbols; id++) {
      if (!origins.isReceived(block * layout.blockSymbols + id)) ids[id] = VACANT;
    }
    return ids;
  }

  private advance(block: number): void {
    const { holdings } = this;
    const { count, intact } = holdings.slotsOf(block);
    if (intact) {
      holdings.markWhole(block);
      this.wake();
    } else if (count >= this.file.layout.blockSymbols && !holdings.decoding.has(block)) {
      this.decode(block).catch((error: unknown) => this.fail(error));
    }
  }

  private async decode(block: number): Promise<void> {
    const { holdings, file } = this;
    const { layout } = file;
    const slots = holdings.slotsOf(block);
    const load = (space: Buffer): void => {
      file.read(space.subarray(0, layout.blockBytes), slotPosition(layout, block, 0));
      file.read(
        space.subarray(layout.blockBytes),
        slotPosition(layout, block, layout.blockSymbols),
      );
    };
    holdings.decoding.add(block);
    for (let tried = 0; tried < slots.count && !holdings.isWhole(block);) {
      tried = slots.count;
      const ids = slots.snapshot().subarray(0, tried);
      await this.codec.run({ type: 'decode', layout, ids }, load, (space) =>
        this.replace(block, space.subarray(0, layout.blockBytes)),
      );
    }
    holdings.decoding.delete(block);
    if (holdings.isWhole(block) || !slots.full) return;
    holdings.discard(block);
    for (let id = 0; id < layout.blockSymbols; id++) {
      file.origins.set(block * layout.blockSymbols + id, Origin.received);
    }
    this.journal.storeNow(block, holdings.snapshot(block));
  }

  /** While a block is overwritten, its stored state says that it is empty. */
  private replace(block: number, decoded: Buffer): void {
    const { holdings, journal, file } = this;
    journal.storeNow(block, holdings.snapshot(block).fill(VACANT));
    const position = slotPosition(file.layout, block, 0);
    for (const { origin, startBytes, sizeBytes } of file.origins.within(position, decoded.length)) {
      const from = startBytes - position;
      if (origin === Origin.received)
        file.write(decoded.subarray(from, from + sizeBytes), startBytes);
    }
    holdings.decoding.delete(block);
    holdings.markWhole(block);
    journal.onSymbols(block, file.layout.blockSymbols);
    this.wake();
  }

  /** This pass sees every byte, so it also turns the blocks that hold only zeros into holes. */
  private async hashInOrder(): Promise<Buffer> {
    const { file } = this;
    const { blocks, blockBytes, sizeBytes } = file.layout;
    const reader = new ChunkReader(file.read, this.signal);
    const hash = createHash('sha256');
    for (let block = 0, start = 0; block < blocks; block++) {
      while (!this.holdings.isWhole(block)) await new Promise<void>((wake) => (this.wake = wake));
      const whole = (block + 1) * blockBytes;
      const end = whole >= sizeBytes ? sizeBytes : whole - (whole % HOLE_BYTES);
      for await (const [chunk, position] of reader.chunks(start, end)) {
        // The file may have been closed while this waited for its turn.
        this.signal.throwIfAborted();
        hash.update(chunk);
        if (!file.isDevice) digHoles(file.fd, chunk, position);
      }
      start = end;
    }
    return hash.digest();
  }
}

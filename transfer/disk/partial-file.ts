import { SPARE_SLOTS } from '../coding/block-slots.js';
import type { Layout } from '../coding/layout.js';
import { readPadded, writeFully } from './block-io.js';
import type { ByteReader } from './chunks.js';
import { syncData } from './folder.js';
import type { ResumeState } from './resume-state.js';
import { Origin, SymbolOrigins } from './symbol-origins.js';

/** Symbols that follow each other are written together, up to this much. */
const RUN_BYTES = 256 * 1024;

/** The blocks come first, and after them each block's spare slots. */
export function slotPosition(layout: Layout, block: number, slot: number): number {
  const { blocks, blockBytes, blockSymbols, symbolBytes } = layout;
  if (slot < blockSymbols) return block * blockBytes + slot * symbolBytes;
  return blocks * blockBytes + (block * SPARE_SLOTS + slot - blockSymbols) * symbolBytes;
}

/**
 * The content that is being received. Each symbol that arrives is written to its slot in `fd`.
 * Slots beyond the content's size go to the state file, so that a device is never written past
 * the end of its image. Symbols that are zeros, or that this host has in older files, are not
 * written at all: `origins` notes them, and `read` takes them from there.
 */
export class PartialFile {
  readonly origins: SymbolOrigins;
  /** Reads the content as this host's older files have it. */
  readLocal: ByteReader = (out) => out.fill(0);
  /** True once parts of `fd` have been freed, after which no later run can resume from it. */
  consumed = false;
  private readonly run = Buffer.allocUnsafe(RUN_BYTES);
  private runPosition = 0;
  private runBytes = 0;

  constructor(
    readonly fd: number,
    readonly state: ResumeState,
    readonly layout: Layout,
    readonly isDevice = false,
  ) {
    this.origins = new SymbolOrigins(layout);
  }

  write(data: Uint8Array, position: number): void {
    const follows = position === this.runPosition + this.runBytes;
    if (!follows || this.runBytes + data.length > RUN_BYTES) this.writeRun();
    if (data.length > RUN_BYTES) {
      return this.split(
        writeFully,
        Buffer.from(data.buffer, data.byteOffset, data.length),
        position,
      );
    }
    if (this.runBytes === 0) this.runPosition = position;
    this.run.set(data, this.runBytes);
    this.runBytes += data.length;
  }

  readonly read = (out: Buffer, position: number): void => {
    this.writeRun();
    for (const { origin, startBytes, sizeBytes } of this.origins.within(position, out.length)) {
      const part = out.subarray(startBytes - position, startBytes - position + sizeBytes);
      if (origin === Origin.received) this.split(readPadded, part, startBytes);
      else if (origin === Origin.local) this.readLocal(part, startBytes);
      else part.fill(0);
    }
  };

  /** Hands the kernel all that was written. */
  writeRun(): void {
    if (this.runBytes > 0)
      this.split(writeFully, this.run.subarray(0, this.runBytes), this.runPosition);
    this.runBytes = 0;
  }

  /** Resolves once all that was written before the call is on the disk. */
  async sync(): Promise<void> {
    this.writeRun();
    // Side by side, they share one commit of the file system's journal.
    const flushes = [this.fd, this.state.fd].map((fd) => syncData(fd));
    await Promise.allSettled(flushes);
    await Promise.all(flushes);
  }

  private split(access: typeof writeFully, bytes: Buffer, position: number): void {
    const { state, layout } = this;
    const inside = Math.max(0, Math.min(bytes.length, layout.sizeBytes - position));
    access(this.fd, bytes.subarray(0, inside), position);
    access(
      state.fd,
      bytes.subarray(inside),
      state.overflowAt + position + inside - layout.sizeBytes,
    );
  }
}

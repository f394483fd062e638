import { SPARE_SLOTS } from '../coding/block-slots.js';
import type { Layout } from '../coding/layout.js';
import { readPadded, writeFully } from './block-io.js';
import { syncData } from './folder.js';
import type { ResumeState } from './resume-state.js';

/** Symbols that follow each other are written together, up to this much. */
const RUN_BYTES = 256 * 1024;

/** The blocks come first, and after them each block's spare slots. */
export function slotPosition(layout: Layout, block: number, slot: number): number {
  const { blocks, blockBytes, blockSymbols, symbolBytes } = layout;
  if (slot < blockSymbols) return block * blockBytes + slot * symbolBytes;
  return blocks * blockBytes + (block * SPARE_SLOTS + slot - blockSymbols) * symbolBytes;
}

/**
 * The slots of a file that is being received. Those beyond its size go to the state file, so that
 * `fd` is never written past the end of the image, which matters when it is a device.
 */
export class PartialFile {
  private readonly run = Buffer.allocUnsafe(RUN_BYTES);
  private runPosition = 0;
  private runBytes = 0;

  constructor(
    readonly fd: number,
    readonly state: ResumeState,
    readonly layout: Layout,
  ) {}

  write(data: Buffer, position: number): void {
    const follows = position === this.runPosition + this.runBytes;
    if (!follows || this.runBytes + data.length > RUN_BYTES) this.writeRun();
    if (data.length > RUN_BYTES) return this.split(writeFully, data, position);
    if (this.runBytes === 0) this.runPosition = position;
    this.run.set(data, this.runBytes);
    this.runBytes += data.length;
  }

  readonly read = (out: Buffer, position: number): void => {
    this.writeRun();
    this.split(readPadded, out, position);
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

  private split(access: typeof readPadded, bytes: Buffer, position: number): void {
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

import { readSync, writeSync } from 'node:fs';
import { SPARE_SLOTS } from '../coding/block-slots.js';
import type { Layout } from '../coding/layout.js';

/** Reads as zeros what lies beyond the end of the file. */
export function readPadded(fd: number, out: Buffer, position: number): void {
  let done = 0;
  while (done < out.length) {
    const bytes = readSync(fd, out, done, out.length - done, position + done);
    if (bytes === 0) break;
    done += bytes;
  }
  out.fill(0, done);
}

/** A disk that fills up takes part of a write, and reports the error only on the next. */
export function writeFully(fd: number, data: Buffer, position: number): void {
  for (let done = 0; done < data.length;) {
    done += writeSync(fd, data, done, data.length - done, position + done);
  }
}

/** In a receiver's partial file: the blocks, and after them each block's spare slots. */
export function slotPosition(layout: Layout, block: number, slot: number): number {
  const { blocks, blockBytes, blockSymbols, symbolBytes } = layout;
  if (slot < blockSymbols) return block * blockBytes + slot * symbolBytes;
  return blocks * blockBytes + (block * SPARE_SLOTS + slot - blockSymbols) * symbolBytes;
}

export function partialFileBytes(layout: Layout): number {
  return layout.blocks * (layout.blockBytes + SPARE_SLOTS * layout.symbolBytes);
}

/** In a sender's spool: ids K to 2K of each block in turn, then 2K to 4K, and so on. */
export function spoolPosition(layout: Layout, block: number, id: number): number {
  const { blocks, blockSymbols, symbolBytes } = layout;
  const first = blockSymbols << (31 - Math.clz32(id / blockSymbols));
  return ((first - blockSymbols) * blocks + block * first + id - first) * symbolBytes;
}

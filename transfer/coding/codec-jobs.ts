import { decodeBlock, visitRepairSymbols } from '../../wire/raptorq.js';
import { readPadded, slotPosition, spoolPosition, writeFully } from '../disk/block-io.js';
import { SPARE_SLOTS } from './block-slots.js';
import type { Layout } from './layout.js';

/** Work on one block, from disk to disk. Threads share file descriptors, so no data is passed. */
export type CodecJob = { layout: Layout } & (
  | { type: 'encode'; fd: number; spoolFd: number; block: number; firstId: number }
  | { type: 'decode'; fd: number; block: number; ids: Uint16Array }
  | { type: 'prepare' }
);

/** Resolves to false when the symbols do not determine the block. */
export interface Codec {
  run(job: CodecJob): Promise<boolean>;
  /** No job touches a file once this has resolved. */
  close(): Promise<void>;
}

const WRITE_SYMBOLS = 128;
const MAX_REHEARSALS = 8;

/** Reused, since the garbage collector lets tens of megabytes of dead buffers pile up. */
let scratch = Buffer.alloc(0);

function scratchOf(bytes: number): Buffer {
  if (scratch.length < bytes) scratch = Buffer.allocUnsafe(bytes);
  return scratch.subarray(0, bytes);
}

/** Writes the symbols from `firstId` up to twice that. */
function encode({ layout, fd, spoolFd, block, firstId }: CodecJob & { type: 'encode' }): void {
  const { blockBytes, blockSymbols, symbolBytes } = layout;
  const space = scratchOf(blockBytes + WRITE_SYMBOLS * symbolBytes);
  const [source, batch] = [space.subarray(0, blockBytes), space.subarray(blockBytes)];
  readPadded(fd, source, block * blockBytes);
  visitRepairSymbols(source, symbolBytes, firstId, firstId - blockSymbols, (data, index) => {
    const place = index % WRITE_SYMBOLS;
    batch.set(data, place * symbolBytes);
    if (place < WRITE_SYMBOLS - 1 && index < firstId - 1) return;
    const position = spoolPosition(layout, block, firstId + index - place);
    writeFully(spoolFd, batch.subarray(0, (place + 1) * symbolBytes), position);
  });
}

function decode({ layout, fd, block, ids }: CodecJob & { type: 'decode' }): boolean {
  const { blockBytes, blockSymbols, symbolBytes } = layout;
  const slots = scratchOf(blockBytes + SPARE_SLOTS * symbolBytes);
  readPadded(fd, slots.subarray(0, blockBytes), slotPosition(layout, block, 0));
  readPadded(fd, slots.subarray(blockBytes), slotPosition(layout, block, blockSymbols));
  const source = decodeSlots(layout, slots, ids);
  if (source) writeFully(fd, source, block * blockBytes);
  return source !== undefined;
}

function decodeSlots(layout: Layout, slots: Buffer, ids: Uint16Array): Buffer | undefined {
  const { blockSymbols, symbolBytes } = layout;
  const symbols = Array.from(ids, (id, slot) => ({
    id,
    data: slots.subarray(slot * symbolBytes, (slot + 1) * symbolBytes),
  }));
  return decodeBlock(blockSymbols, symbolBytes, symbols, slots);
}

/** The first decodings take several times as long, and would come when the receiver waits. */
function prepare(layout: Layout): void {
  const { blocks, blockBytes, blockSymbols, symbolBytes } = layout;
  const slots = scratchOf(blockBytes + SPARE_SLOTS * symbolBytes).fill(0);
  for (let round = 1; round <= Math.min(MAX_REHEARSALS, Math.ceil(blocks / 4)); round++) {
    const lost = Math.ceil(blockSymbols / 2 ** round);
    decodeSlots(
      layout,
      slots,
      Uint16Array.from({ length: blockSymbols }, (_, n) => lost + n),
    );
  }
}

export function runCodecJob(job: CodecJob): boolean {
  if (job.type === 'decode') return decode(job);
  if (job.type === 'encode') encode(job);
  else prepare(job.layout);
  return true;
}

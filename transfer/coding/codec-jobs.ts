import { spoolPosition, writeFully } from '../disk/block-io.js';
import { SPARE_SLOTS } from './block-slots.js';
import type { Layout } from './layout.js';
import { decodeBlock, visitRepairSymbols } from './raptorq.js';

/** Work on one block, which lies at the start of a space that the threads share. */
export type CodecJob = { layout: Layout } & (
  | { type: 'encode'; spoolFd: number; block: number; firstId: number }
  | { type: 'decode'; ids: Uint16Array }
  | { type: 'prepare' }
);

export interface Codec {
  /**
   * `load` fills the space when the job's turn comes, and `unload` gets it if the job succeeds.
   * Resolves to false when the symbols do not determine the block.
   */
  run(job: CodecJob, load?: SpaceUser, unload?: SpaceUser): Promise<boolean>;
  /** No job touches a file once this has resolved. */
  close(): Promise<void>;
}

export type SpaceUser = (space: Buffer) => void;

const WRITE_SYMBOLS = 128;
const MAX_REHEARSALS = 8;

/** A block and its spare slots. */
export function spaceBytes({ blockBytes, symbolBytes }: Layout): number {
  return blockBytes + SPARE_SLOTS * symbolBytes;
}

/** Writes the symbols from `firstId` up to twice that. */
function encode(job: CodecJob & { type: 'encode' }, space: Buffer): void {
  const { layout, spoolFd, block, firstId } = job;
  const { blockBytes, blockSymbols, symbolBytes } = layout;
  const source = space.subarray(0, blockBytes);
  const batch = Buffer.allocUnsafe(WRITE_SYMBOLS * symbolBytes);
  visitRepairSymbols(source, symbolBytes, firstId, firstId - blockSymbols, (data, index) => {
    const place = index % WRITE_SYMBOLS;
    batch.set(data, place * symbolBytes);
    if (place < WRITE_SYMBOLS - 1 && index < firstId - 1) return;
    const position = spoolPosition(layout, block, firstId + index - place);
    writeFully(spoolFd, batch.subarray(0, (place + 1) * symbolBytes), position);
  });
}

function decode(layout: Layout, ids: Uint16Array, space: Buffer): boolean {
  const { blockSymbols, symbolBytes } = layout;
  const symbols = Array.from(ids, (id, slot) => ({
    id,
    data: space.subarray(slot * symbolBytes, (slot + 1) * symbolBytes),
  }));
  const block = decodeBlock(blockSymbols, symbolBytes, symbols, space);
  if (block) space.set(block);
  return block !== undefined;
}

/** Decodes dummy blocks now, since the first decodings are several times slower than later ones. */
function prepare(layout: Layout, space: Buffer): void {
  const { blocks, blockSymbols } = layout;
  for (let round = 1; round <= Math.min(MAX_REHEARSALS, Math.ceil(blocks / 4)); round++) {
    const lost = Math.ceil(blockSymbols / 2 ** round);
    const ids = Uint16Array.from({ length: blockSymbols }, (_, n) => lost + n);
    decode(layout, ids, space);
  }
}

export function runCodecJob(job: CodecJob, space: Buffer): boolean {
  if (job.type === 'decode') return decode(job.layout, job.ids, space);
  if (job.type === 'encode') encode(job, space);
  else prepare(job.layout, space);
  return true;
}

import { SYMBOL_ALIGNMENT } from '../../wire/tfmcc/symbol.js';
import { isValidBlock } from './raptorq.js';

export const MAX_FILE_BYTES = 64 * 2 ** 30;
/** Each block has this many times K symbols, source and repair together. A power of two. */
export const STRETCH = 8;

const MAX_BLOCKS = 2 ** 16;
const MAX_BLOCK_SYMBOLS = 4096;
const USUAL_BLOCK_SYMBOLS = 1024;
/** A receiver spends up to four bytes of memory on each symbol. */
const MAX_FILE_SYMBOLS = 2 ** 26;
/** Bounds the encoder, which holds ten times a block. */
const MAX_BLOCK_BYTES = 6 * 2 ** 20;

/** A file cut into equal blocks of equal symbols; the last block is padded with zeros. */
export interface Layout {
  sizeBytes: number;
  symbolBytes: number;
  /** RaptorQ's K. */
  blockSymbols: number;
  blockBytes: number;
  blocks: number;
  /** Source symbols in all blocks. */
  symbols: number;
}

/** Undefined when the figures, which may come from the network, break a limit. */
export function layoutOf(
  sizeBytes: number,
  symbolBytes: number,
  blockSymbols: number,
): Layout | undefined {
  const blockBytes = blockSymbols * symbolBytes;
  const blocks = Math.ceil(sizeBytes / blockBytes);
  const symbols = blocks * blockSymbols;
  const valid =
    isValidBlock(blockSymbols, symbolBytes) &&
    sizeBytes <= MAX_FILE_BYTES &&
    blockSymbols <= MAX_BLOCK_SYMBOLS &&
    blocks <= MAX_BLOCKS &&
    symbols <= MAX_FILE_SYMBOLS;
  return valid ? { sizeBytes, symbolBytes, blockSymbols, blockBytes, blocks, symbols } : undefined;
}

/**
 * Small blocks decode faster. But a transfer lasts until the block that lost the most is full, and
 * the more blocks there are, the further behind that one is. So larger files get larger blocks.
 */
export function planLayout(sizeBytes: number, roomBytes: number): Layout | undefined {
  const symbolBytes = roomBytes - (roomBytes % SYMBOL_ALIGNMENT);
  const symbols = Math.max(1, Math.ceil(sizeBytes / symbolBytes));
  const largest = Math.min(
    Math.max(USUAL_BLOCK_SYMBOLS, Math.floor(2 * Math.sqrt(symbols))),
    Math.floor(MAX_BLOCK_BYTES / symbolBytes),
    MAX_BLOCK_SYMBOLS,
  );
  return layoutOf(sizeBytes, symbolBytes, Math.ceil(symbols / Math.ceil(symbols / largest)));
}

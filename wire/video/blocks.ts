/**
 * How a piece is split into RaptorQ blocks. The blocks take turns, so a burst of loss is spread
 * over all of them: symbol `index` of a piece is symbol ⌊index ÷ blocks⌋ of block index mod blocks.
 */

/** Coding a block of this many symbols holds up the pacing of packets for about 5 ms. */
const MAX_BLOCK_SYMBOLS = 200;

export interface BlockLayout {
  blocks: number;
  /** The source symbols of each block. Zeros fill up the last ones. */
  blockSymbols: number;
}

export function blockLayout(pieceBytes: number, symbolBytes: number): BlockLayout {
  const symbols = Math.ceil(pieceBytes / symbolBytes);
  const blocks = Math.ceil(symbols / MAX_BLOCK_SYMBOLS);
  return { blocks, blockSymbols: Math.ceil(symbols / blocks) };
}

import { decodeBlock, repairSymbols } from '../../transfer/coding/raptorq.js';
import { MIN_SYMBOL_BYTES } from '../../wire/tfmcc/symbol.js';

/** The first use of RaptorQ compiles it, which would otherwise stall the first piece. */
export function warmUpCoding(): void {
  const data = repairSymbols(Buffer.alloc(MIN_SYMBOL_BYTES, 1), MIN_SYMBOL_BYTES, 1);
  decodeBlock(1, MIN_SYMBOL_BYTES, [{ id: 1, data }]);
}

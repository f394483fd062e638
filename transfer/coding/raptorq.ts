import { MIN_SYMBOL_BYTES, SYMBOL_ALIGNMENT } from '../../wire/tfmcc/symbol.js';
import { RaptorqModule, type EncodingSymbol } from './raptorq-module.js';

export type { EncodingSymbol };

// RaptorQ (RFC 6330) on one source block of K symbols. Ids 0 to K − 1 are the block's own symbols
// and higher ones are repair symbols, as the RFC numbers them.

export const MAX_SYMBOL_BYTES = 65_528;
export const MAX_SOURCE_SYMBOLS = 8192;
/** From 10 MiB the library splits a block into sub-blocks, and is no longer systematic. */
export const MAX_BLOCK_BYTES = 8 * 2 ** 20;
/** The library makes all repair symbols up to the last one wanted, and holds them at once. */
export const MAX_REPAIR_BYTES = 64 * 2 ** 20;
export const MAX_SYMBOL_ID = 2 ** 23 - 1;
/** Each symbol beyond K costs a new attempt, and cuts the chance of failure a hundredfold. */
const MAX_SPARE_SYMBOLS = 8;
/** WebAssembly memory never shrinks, so an instance that has outgrown this is dropped. */
const MAX_KEPT_MEMORY_BYTES = 64 * 2 ** 20;

let instance: RaptorqModule | undefined;
const paddedCounts = new Map<number, number>();

function withLibrary<T>(use: (library: RaptorqModule) => T): T {
  const library = instance ?? new RaptorqModule();
  // A trap leaves the instance's heap in an unknown state: it is kept only after a clean return.
  instance = undefined;
  const result = use(library);
  if (library.memoryBytes <= MAX_KEPT_MEMORY_BYTES) instance = library;
  return result;
}

/** The RFC's K′, from which this library numbers repair symbols. It tells only by encoding. */
function paddedCount(sourceSymbols: number): number {
  let padded = paddedCounts.get(sourceSymbols) ?? 0;
  if (padded === 0) {
    const zeros = new Uint8Array(sourceSymbols * MIN_SYMBOL_BYTES);
    withLibrary((library) => library.encode(zeros, MIN_SYMBOL_BYTES, 1, (id) => (padded = id)));
    paddedCounts.set(sourceSymbols, padded);
  }
  return padded;
}

export function isValidBlock(sourceSymbols: number, symbolBytes: number): boolean {
  return (
    Number.isInteger(sourceSymbols) &&
    sourceSymbols >= 1 &&
    sourceSymbols <= MAX_SOURCE_SYMBOLS &&
    symbolBytes % SYMBOL_ALIGNMENT === 0 &&
    symbolBytes >= MIN_SYMBOL_BYTES &&
    symbolBytes <= MAX_SYMBOL_BYTES &&
    sourceSymbols * symbolBytes <= MAX_BLOCK_BYTES
  );
}

/**
 * Lends `count` repair symbols, from id K + `skip` on, to `visit`, which must copy what it keeps.
 */
export function visitRepairSymbols(
  block: Uint8Array,
  symbolBytes: number,
  count: number,
  skip: number,
  visit: (data: Buffer, index: number) => void,
): void {
  const sourceSymbols = block.length / symbolBytes;
  if (!isValidBlock(sourceSymbols, symbolBytes)) {
    throw new RangeError(`cannot encode ${block.length} bytes as symbols of ${symbolBytes}`);
  }
  const whole = [count, skip].every((value) => Number.isInteger(value) && value >= 0);
  if (!whole || (skip + count) * symbolBytes > MAX_REPAIR_BYTES) {
    throw new RangeError(`cannot make ${count} repair symbols after the first ${skip}`);
  }
  if (count === 0) return;
  let index = -sourceSymbols - skip;
  withLibrary((library) =>
    library.encode(block, symbolBytes, skip + count, (_id, data) => {
      if (index >= 0) visit(data, index);
      index++;
    }),
  );
}

/** `count` repair symbols back to back, from id K + `skip` on. `block` is K whole symbols. */
export function repairSymbols(
  block: Uint8Array,
  symbolBytes: number,
  count: number,
  skip = 0,
): Buffer {
  let output = Buffer.alloc(0);
  visitRepairSymbols(block, symbolBytes, count, skip, (data, index) => {
    if (index === 0) output = Buffer.allocUnsafe(count * symbolBytes);
    output.set(data, index * symbolBytes);
  });
  return output;
}

/**
 * The block, or undefined when the symbols do not determine it: K of them do about 99 times in
 * 100. Safe on anything from the network: repeats and symbols of a wrong size or id are skipped.
 * Wrong contents give a wrong block. `scratch`, which the symbols may lie in, saves an allocation.
 */
export function decodeBlock(
  sourceSymbols: number,
  symbolBytes: number,
  symbols: Iterable<EncodingSymbol>,
  scratch?: Buffer,
): Buffer | undefined {
  if (!isValidBlock(sourceSymbols, symbolBytes)) return undefined;
  const distinct = new Map<number, Uint8Array>();
  for (const { id, data } of symbols) {
    const valid = Number.isInteger(id) && id >= 0 && id <= MAX_SYMBOL_ID;
    if (valid && data.length === symbolBytes && !distinct.has(id)) distinct.set(id, data);
  }
  if (distinct.size < sourceSymbols) return undefined;

  const chosen = [...distinct].sort(([a], [b]) => a - b);
  if (chosen[sourceSymbols - 1][0] === sourceSymbols - 1) {
    return Buffer.concat(chosen.slice(0, sourceSymbols).map(([, data]) => data));
  }
  const padding = paddedCount(sourceSymbols) - sourceSymbols;
  const renumbered = chosen
    .slice(0, sourceSymbols + MAX_SPARE_SYMBOLS)
    .map(([id, data]) => ({ id: id < sourceSymbols ? id : id + padding, data }));
  const blockBytes = sourceSymbols * symbolBytes;
  const block = scratch?.subarray(0, blockBytes) ?? Buffer.allocUnsafe(blockBytes);
  try {
    const decoded = withLibrary((library) => library.decode(block, symbolBytes, renumbered));
    return decoded ? block : undefined;
  } catch (error) {
    // The solver asserts things about its matrix that a hostile choice of ids might break.
    if (error instanceof Error && error.name === 'RuntimeError') return undefined;
    throw error;
  }
}

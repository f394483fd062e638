/** A data packet as a source symbol of the repair code: length, part bits, payload, zeros. */

export const SYMBOL_ALIGNMENT = 8;
export const MIN_SYMBOL_BYTES = 64;

const PREFIX_BYTES = 3;

export interface SymbolContent {
  part: number;
  payload: Buffer;
}

export function symbolBytesFor(payloadBytes: number): number {
  const aligned = Math.ceil((PREFIX_BYTES + payloadBytes) / SYMBOL_ALIGNMENT) * SYMBOL_ALIGNMENT;
  return Math.max(aligned, MIN_SYMBOL_BYTES);
}

/** `symbol` is zeroed, and at least `symbolBytesFor` the payload. */
export function writeSymbol(symbol: Buffer, { part, payload }: SymbolContent): Buffer {
  symbol.writeUInt16BE(payload.length, 0);
  symbol[2] = part;
  symbol.set(payload, PREFIX_BYTES);
  return symbol;
}

export function readSymbol(symbol: Buffer): SymbolContent | undefined {
  if (symbol.length < PREFIX_BYTES) return undefined;
  const end = PREFIX_BYTES + symbol.readUInt16BE(0);
  if (end > symbol.length) return undefined;
  return { part: symbol[2], payload: symbol.subarray(PREFIX_BYTES, end) };
}

/** Lists of missing symbols: pairs of LEB128 numbers, the gap before a run and its length. */

/** Symbols are numbered through the whole file, block after block. */
export interface SymbolRun {
  first: number;
  count: number;
}

/** 28 bits: twice the symbols of the largest file, since a list may go round its end. */
const MAX_NUMBER_BYTES = 4;

function leb128(value: number): number[] {
  return value < 0x80 ? [value] : [0x80 | (value & 0x7f), ...leb128(value >>> 7)];
}

/** As many of the runs, which must ascend, as fit in `maxBytes`. */
export function writeRuns(runs: Iterable<SymbolRun>, maxBytes: number): Buffer {
  const bytes: number[] = [];
  let end = 0;
  for (const { first, count } of runs) {
    const pair = [...leb128(first - end), ...leb128(count)];
    if (bytes.length + pair.length > maxBytes) break;
    bytes.push(...pair);
    end = first + count;
  }
  return Buffer.from(bytes);
}

export function readRuns(bytes: Buffer): SymbolRun[] | undefined {
  const numbers: number[] = [];
  let [value, digits] = [0, 0];
  for (const byte of bytes) {
    value |= (byte & 0x7f) << (7 * digits++);
    if (byte < 0x80) {
      numbers.push(value);
      value = digits = 0;
    } else if (digits === MAX_NUMBER_BYTES) {
      return undefined;
    }
  }
  if (digits > 0 || numbers.length % 2 === 1) return undefined;
  let end = 0;
  return Array.from({ length: numbers.length / 2 }, (_, n) => {
    const run = { first: end + numbers[2 * n], count: numbers[2 * n + 1] };
    end = run.first + run.count;
    return run;
  });
}

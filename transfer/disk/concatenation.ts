import type { ByteReader, Extent } from './chunks.js';

export interface ContentPart extends Extent {
  /** Positions count from the start of the part. */
  read: ByteReader;
}

/** The index of the first of `length` items that passes a test, which all later ones pass too. */
export function firstIndexWhere(length: number, test: (index: number) => boolean): number {
  let [low, high] = [0, length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (test(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Reads parts, which must be in order, as one run of bytes. What no part covers is zeros. */
export function concatenate(parts: ContentPart[]): ByteReader {
  const endOf = (n: number): number => parts[n].startBytes + parts[n].sizeBytes;
  return (out, position) => {
    let done = 0;
    for (let n = firstIndexWhere(parts.length, (i) => endOf(i) > position); n < parts.length; n++) {
      const from = Math.max(0, parts[n].startBytes - position);
      if (from >= out.length) break;
      out.fill(0, done, from);
      done = Math.min(out.length, endOf(n) - position);
      parts[n].read(out.subarray(from, done), position + from - parts[n].startBytes);
    }
    out.fill(0, done);
  };
}

/** Bytes in memory as a part. */
export function partOf(bytes: Buffer, startBytes = 0): ContentPart {
  const read: ByteReader = (out, position) => out.fill(0, bytes.subarray(position).copy(out));
  return { startBytes, sizeBytes: bytes.length, read };
}

import type { ByteReader } from './chunks.js';

const WINDOW_BYTES = 256 * 1024;
/** Reading across a gap this small costs less than a system call for each symbol. */
const MAX_GAP_BYTES = 16 * 1024;

/**
 * Serves small reads that follow each other from one large one. Scattered ones go straight through.
 */
export function readingAhead(read: ByteReader): ByteReader {
  const memory = new ArrayBuffer(WINDOW_BYTES);
  const window = Buffer.from(memory);
  let windowStart = -Infinity;
  let lastEnd = 0;
  return (out, position) => {
    if (out.length > WINDOW_BYTES) return read(out, position);
    const end = position + out.length;
    const follows = position >= lastEnd && position - lastEnd <= MAX_GAP_BYTES;
    lastEnd = end;
    if (position < windowStart || end > windowStart + WINDOW_BYTES) {
      if (!follows) return read(out, position);
      read(window, position);
      windowStart = position;
    }
    out.set(new Uint8Array(memory, position - windowStart, out.length));
  };
}

import { bind } from '../ffi/libc.js';
import { watchReadable } from '../ffi/readable.js';
import type { BpfObject } from './object.js';

const HEADER_BYTES = 8;
const BUSY = 0x8000_0000;

const pageBytes = bind<() => number>('int getpagesize()');

/** Hands on the records of an eBPF ring buffer as they come. Returns what stops it. */
export function watchRing(
  object: BpfObject,
  name: string,
  onRecord: (record: Buffer) => void,
): () => void {
  const page = pageBytes();
  const { fd, entries: bytes } = object.describe(name);
  const consumer = new BigUint64Array(object.mapMemory(name, 0, page, 'READ_WRITE').buffer, 0, 1);
  // The kernel maps the data twice in a row, so that no record is cut by the ring's end.
  const shared = object.mapMemory(name, page, page + 2 * bytes, 'READ');
  const producer = new BigUint64Array(shared.buffer, 0, 1);
  const words = new Uint32Array(shared.buffer);
  return watchReadable(fd, () => {
    for (const end = Atomics.load(producer, 0); consumer[0] < end;) {
      const at = page + Number(consumer[0] % BigInt(bytes));
      const length = Atomics.load(words, at / 4);
      if (length >= BUSY) return;
      const record = Buffer.from(shared.subarray(at + HEADER_BYTES, at + HEADER_BYTES + length));
      Atomics.store(consumer, 0, consumer[0] + BigInt(HEADER_BYTES + 8 * Math.ceil(length / 8)));
      onRecord(record);
    }
  });
}

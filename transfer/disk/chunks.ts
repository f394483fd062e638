import { createHash } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { readPadded } from './block-io.js';

/** Hashing this much keeps the event loop from its socket for about a millisecond. */
const CHUNK_BYTES = 2 ** 20;

/** Fills `out` with the bytes from `position` on, and with zeros beyond their end. */
export type ByteReader = (out: Buffer, position: number) => void;

export function fileReader(fd: number): ByteReader {
  return (out, position) => readPadded(fd, out, position);
}

/** Reads long stretches through one buffer, and lets the event loop turn between its fillings. */
export class ChunkReader {
  private space = Buffer.alloc(0);

  constructor(
    private readonly read: ByteReader,
    private readonly signal: AbortSignal,
  ) {}

  /** Each chunk is only lent. */
  async *chunks(startBytes: number, endBytes: number): AsyncGenerator<Buffer> {
    for (let position = startBytes; position < endBytes; position += CHUNK_BYTES) {
      await nextTurn();
      this.signal.throwIfAborted();
      const bytes = Math.min(CHUNK_BYTES, endBytes - position);
      if (this.space.length < bytes) this.space = Buffer.allocUnsafe(bytes);
      const chunk = this.space.subarray(0, bytes);
      this.read(chunk, position);
      yield chunk;
    }
  }

  async sha256(startBytes: number, endBytes: number): Promise<Buffer> {
    const hash = createHash('sha256');
    for await (const chunk of this.chunks(startBytes, endBytes)) hash.update(chunk);
    return hash.digest();
  }
}

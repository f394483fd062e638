import { createHash } from 'node:crypto';
import { readPadded } from './block-io.js';
import { TimeSlicer } from './time-slicer.js';

/** Hashing this much keeps the event loop from its socket for about a millisecond. */
export const CHUNK_BYTES = 2 ** 20;

/** Fills `out` with the bytes from `position` on, and with zeros beyond their end. */
export type ByteReader = (out: Buffer, position: number) => void;

/** A range of bytes within a transfer's content. */
export interface Extent {
  startBytes: number;
  sizeBytes: number;
}

export function fileReader(fd: number): ByteReader {
  return (out, position) => readPadded(fd, out, position);
}

/** Reads long stretches through one buffer, and lets the event loop turn now and then. */
export class ChunkReader {
  private space = Buffer.alloc(0);
  private readonly slicer: TimeSlicer;

  constructor(
    private readonly read: ByteReader,
    signal: AbortSignal,
  ) {
    this.slicer = new TimeSlicer(signal);
  }

  /** The next read overwrites the result. */
  async chunk(position: number, bytes: number): Promise<Buffer> {
    await this.slicer.pause();
    if (this.space.length < bytes) this.space = Buffer.allocUnsafe(bytes);
    const chunk = this.space.subarray(0, bytes);
    this.read(chunk, position);
    return chunk;
  }

  /** Each chunk comes with its position, and is valid until the next. */
  async *chunks(startBytes: number, endBytes: number): AsyncGenerator<[Buffer, number]> {
    for (let position = startBytes; position < endBytes; position += CHUNK_BYTES) {
      yield [await this.chunk(position, Math.min(CHUNK_BYTES, endBytes - position)), position];
    }
  }

  async sha256(startBytes: number, endBytes: number): Promise<Buffer> {
    const hash = createHash('sha256');
    for await (const [chunk] of this.chunks(startBytes, endBytes)) hash.update(chunk);
    return hash.digest();
  }
}

import { createHash } from 'node:crypto';
import type { FileHandle } from 'node:fs/promises';

/** Hashing this much keeps the event loop from its socket for about a millisecond. */
const CHUNK_BYTES = 2 ** 20;

/** SHA-256 of a file, read from its start in as many steps as the caller likes. */
export class FileHash {
  private readonly hash = createHash('sha256');
  private readonly chunk = Buffer.allocUnsafe(CHUNK_BYTES);
  private position = 0;

  constructor(private readonly file: FileHandle) {}

  async advanceTo(endBytes: number, signal?: AbortSignal): Promise<this> {
    while (this.position < endBytes) {
      signal?.throwIfAborted();
      const wanted = Math.min(CHUNK_BYTES, endBytes - this.position);
      const { bytesRead } = await this.file.read(this.chunk, 0, wanted, this.position);
      if (bytesRead === 0) throw new Error('the file is shorter than its stated size');
      this.hash.update(this.chunk.subarray(0, bytesRead));
      this.position += bytesRead;
    }
    return this;
  }

  digest(): Buffer {
    return this.hash.digest();
  }
}

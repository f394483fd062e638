import { createHash } from 'node:crypto';
import { fstatSync, readSync, type Stats } from 'node:fs';
import { formatSize } from '../../config/units.js';
import { codeOf } from '../errors.js';

const MAX_SNAPSHOT_BYTES = 64 * 2 ** 20;

const scratch = Buffer.allocUnsafe(64 * 1024);

/** Whether a file has a byte just before its stated end, and none at it. */
function hasStatedSize(fd: number, size: number): boolean {
  try {
    return readSync(fd, scratch, 0, 2, Math.max(0, size - 1)) === Math.min(size, 1);
  } catch (error) {
    // Some of the kernel's files can be read only from their start, or in large steps.
    if (['ESPIPE', 'EINVAL'].includes(String(codeOf(error)))) return false;
    throw error;
  }
}

/**
 * Files in /proc state a size of 0 and those in /sys one of 4096, whatever they hold, and they may
 * read differently each time. Such a file is read once, to its real end, and sent from memory.
 */
export class Snapshots {
  private bytes = 0;

  /** The file's content, or undefined for an ordinary file. */
  takeIfNeeded(fd: number, stats: Stats): Buffer | undefined {
    if (hasStatedSize(fd, stats.size)) return undefined;
    if (fstatSync(fd).size !== stats.size) throw new Error('it is still being written');
    const chunks: Buffer[] = [];
    for (let bytes; (bytes = readSync(fd, scratch, 0, scratch.length, null)) > 0;) {
      chunks.push(Buffer.from(scratch.subarray(0, bytes)));
      this.bytes += bytes;
      if (this.bytes <= MAX_SNAPSHOT_BYTES) continue;
      throw new Error(
        `its stated size is not its length, and such files may hold ${formatSize(MAX_SNAPSHOT_BYTES)} in all: pipe it to send-file -`,
      );
    }
    return Buffer.concat(chunks);
  }
}

/** Takes the place of `stampOf`, since such a file's times say nothing about its content. */
export function stampOfSnapshot(snapshot: Buffer): string {
  return createHash('sha256').update(snapshot).digest('hex');
}

import { randomBytes } from 'node:crypto';
import { openSync, readSync, statfsSync, unlinkSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import type { Layout } from '../coding/layout.js';

/** Reads as zeros what lies beyond the end of the file, and returns how many bytes did not. */
export function readPadded(fd: number, out: Buffer, position: number): number {
  let done = 0;
  while (done < out.length) {
    const bytes = readSync(fd, out, done, out.length - done, position + done);
    if (bytes === 0) break;
    done += bytes;
  }
  if (done < out.length) out.fill(0, done);
  return done;
}

/** A disk that fills up takes part of a write, and reports the error only on the next. */
export function writeFully(fd: number, data: Buffer, position: number): void {
  for (let done = 0; done < data.length;) {
    done += writeSync(fd, data, done, data.length - done, position + done);
  }
}

/** Leaves out the reserve that a file system keeps for root, which a transfer should not use up. */
export function freeBytes(directory: string): number {
  const { bavail, bsize } = statfsSync(directory);
  return bavail * bsize;
}

/** Opens a file that has no name, so that it vanishes with the process, even after SIGKILL. */
export function openNameless(directory: string): number {
  const path = join(directory, `.tufnet-${randomBytes(6).toString('hex')}.spool`);
  const fd = openSync(path, 'wx+', 0o600);
  unlinkSync(path);
  return fd;
}

/**
 * Not /tmp, which is often in memory: the purpose of a spool is to keep large data out of memory.
 */
export function defaultSpoolDirectory(): string {
  return process.env.TMPDIR || '/var/tmp';
}

/** In a sender's spool: ids K to 2K of each block in turn, then 2K to 4K, and so on. */
export function spoolPosition(layout: Layout, block: number, id: number): number {
  const { blocks, blockSymbols, symbolBytes } = layout;
  const first = blockSymbols << (31 - Math.clz32(id / blockSymbols));
  return ((first - blockSymbols) * blocks + block * first + id - first) * symbolBytes;
}

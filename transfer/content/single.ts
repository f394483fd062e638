import { randomBytes } from 'node:crypto';
import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import { addAbortSignal, type Readable } from 'node:stream';
import { UsageError } from '../../config/errors.js';
import { deviceBytes } from '../../kernel/host/files.js';
import { EDITION_BYTES } from '../../wire/transfer/offer.js';
import { MAX_FILE_BYTES } from '../coding/layout.js';
import { openNameless, writeFully } from '../disk/block-io.js';
import { fileReader } from '../disk/chunks.js';
import { isDiskFull, storageError } from '../errors.js';
import { assertSame, editionOf, reading, stampOf, type TransferContent } from './content.js';

/** Nothing tells whether such bytes are those of an earlier run, short of their hash. */
function undated(name: string, fd: number, sizeBytes: number): TransferContent {
  return {
    name,
    sizeBytes,
    edition: randomBytes(EDITION_BYTES),
    archive: false,
    read: fileReader(fd),
    assertUnchanged: () => undefined,
    close: () => closeSync(fd),
  };
}

/** A regular file or a block device. */
export function openFile(path: string, name: string): TransferContent {
  // Without O_NONBLOCK, opening a FIFO would wait for a writer.
  const fd = reading(path, () => openSync(path, constants.O_RDONLY | constants.O_NONBLOCK));
  try {
    const stats = fstatSync(fd);
    if (stats.isBlockDevice()) return undated(name, fd, deviceBytes(fd));
    if (!stats.isFile()) {
      throw new UsageError(`${path} is no file, folder or block device: pipe it to send-file -`);
    }
    // Files in /proc claim to be empty.
    if (readSync(fd, Buffer.alloc(1), 0, 1, stats.size) > 0) {
      throw new UsageError(`${path} is longer than its stated size: pipe it to send-file -`);
    }
    return {
      ...undated(name, fd, stats.size),
      edition: editionOf([stampOf(stats)]),
      attributes: stats,
      assertUnchanged: () => assertSame(name, stats, fstatSync(fd)),
    };
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}

/** Reads a stream to its end first, since any part may be asked for again. */
export async function spoolStream(
  stream: Readable,
  name: string,
  directory: string,
  signal?: AbortSignal,
): Promise<TransferContent> {
  const fd = openNameless(directory);
  let sizeBytes = 0;
  try {
    for await (const piece of signal ? addAbortSignal(signal, stream) : stream) {
      const chunk = typeof piece === 'string' ? Buffer.from(piece) : (piece as Buffer);
      writeFully(fd, chunk, sizeBytes);
      sizeBytes += chunk.length;
      // The caller refuses it, and the input may have no end.
      if (sizeBytes > MAX_FILE_BYTES) break;
    }
    return undated(name, fd, sizeBytes);
  } catch (error) {
    closeSync(fd);
    signal?.throwIfAborted();
    throw isDiskFull(error) ? storageError(error, `${directory} (--spool-dir)`) : error;
  }
}

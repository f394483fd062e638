import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { addAbortSignal, type Readable } from 'node:stream';
import { UsageError } from '../../config/errors.js';
import { deviceBytes } from '../../kernel/host/files.js';
import { EDITION_BYTES } from '../../wire/transfer/offer.js';
import { MAX_FILE_BYTES } from '../coding/layout.js';
import { openNameless, readPadded } from '../disk/block-io.js';
import { partOf } from '../disk/concatenation.js';
import { quoteName } from '../disk/file-name.js';
import { isSameVersion, storedBytesOf } from '../disk/file-version.js';
import { writeSparse } from '../disk/sparse.js';
import { isDiskFull, storageError } from '../errors.js';
import {
  changedError,
  editionOf,
  reading,
  stampOf,
  stillReading,
  type TransferContent,
} from './content.js';
import { Snapshots, stampOfSnapshot } from './snapshot.js';

/**
 * The edition is random, since only the hash can tell whether an earlier run sent the same bytes.
 */
function contentOf(name: string, fd: number, sizeBytes: number): TransferContent {
  return {
    name,
    sizeBytes,
    storedBytes: sizeBytes,
    edition: randomBytes(EDITION_BYTES),
    files: sizeBytes > 0 ? [{ startBytes: 0, sizeBytes }] : [],
    read(out, position) {
      const inside = Math.max(0, Math.min(out.length, sizeBytes - position));
      const found = stillReading(name, () => readPadded(fd, out.subarray(0, inside), position));
      if (found < inside) throw changedError(name, 'became shorter');
      out.fill(0, inside);
    },
    assertUnchanged: () => undefined,
    close: () => fs.closeSync(fd),
  };
}

/** Watches the open file, and also its path, to which `mv` can give another file. */
function watcherOf(path: string, fd: number, onWarning: (message: string) => void): () => void {
  let known = fs.fstatSync(fd);
  let warned = false;
  return () => {
    const named = fs.statSync(path, { throwIfNoEntry: false });
    const open = fs.fstatSync(fd);
    if (known.isBlockDevice()) {
      if (named?.rdev !== known.rdev) throw changedError(path, 'was replaced or removed');
      return;
    }
    if (named && (named.dev !== open.dev || named.ino !== open.ino)) {
      throw changedError(path, 'was replaced by another file');
    }
    // Moving a file away gives it a new change time too.
    if (!isSameVersion(known, named ? open : { ...open, ctimeMs: known.ctimeMs })) {
      throw changedError(path);
    }
    known = open;
    if (named || warned) return;
    warned = true;
    onWarning(`${quoteName(path)} was moved or deleted; what it held is still being sent`);
  };
}

/** A regular file or a block device. */
export function openFile(
  path: string,
  name: string,
  onWarning: (message: string) => void,
): TransferContent {
  // Without O_NONBLOCK, opening a FIFO would wait for a writer.
  const fd = reading(path, () =>
    fs.openSync(path, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK),
  );
  try {
    const stats = fs.fstatSync(fd);
    const watch = watcherOf(path, fd, onWarning);
    const assertUnchanged = (): void => stillReading(path, watch);
    if (stats.isBlockDevice()) {
      const sizeBytes = deviceBytes(fd);
      if (sizeBytes === 0) throw new UsageError(`${path} is empty: it has no disk or file in it`);
      return { ...contentOf(name, fd, sizeBytes), assertUnchanged };
    }
    if (!stats.isFile()) {
      throw new UsageError(`${path} is no file, folder or block device: pipe it to send-file -`);
    }
    const snapshot = reading(path, () => new Snapshots().takeIfNeeded(fd, stats));
    const edition = editionOf([snapshot ? stampOfSnapshot(snapshot) : stampOf(stats)]);
    const content = {
      ...contentOf(name, fd, snapshot?.length ?? stats.size),
      edition,
      attributes: stats,
    };
    if (snapshot) return { ...content, read: partOf(snapshot).read };
    return { ...content, storedBytes: storedBytesOf(stats), assertUnchanged };
  } catch (error) {
    fs.closeSync(fd);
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
      const chunk = Buffer.isBuffer(piece) ? piece : Buffer.from(piece as string);
      writeSparse(fd, chunk, sizeBytes);
      sizeBytes += chunk.length;
      // The caller refuses so much, and the input may have no end.
      if (sizeBytes > MAX_FILE_BYTES) break;
    }
    fs.ftruncateSync(fd, sizeBytes);
    return { ...contentOf(name, fd, sizeBytes), storedBytes: storedBytesOf(fs.fstatSync(fd)) };
  } catch (error) {
    fs.closeSync(fd);
    signal?.throwIfAborted();
    throw isDiskFull(error) ? storageError(error, `${directory} (--spool-dir)`) : error;
  }
}

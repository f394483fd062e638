/**
 * Standard input and output as carriers of data. Node's own streams are unsafe for that: for a
 * block device, a folder or a datagram socket they are dummies that read nothing and discard what
 * is written, and for a file they overlook a write that the disk cut short.
 */
import { createReadStream, createWriteStream, fstatSync, fsync, type Stats } from 'node:fs';
import { Writable, type Readable } from 'node:stream';
import { isatty } from 'node:tty';
import { promisify } from 'node:util';
import { UsageError } from '../config/errors.js';
import { accessOf, growPipe, isStreamSocket } from '../kernel/host/descriptor.js';

/** Files and devices are read and written this much at a time. */
export const DISK_CHUNK_BYTES = 2 ** 20;
/** Device 1:3. */
const DEV_NULL = 0x103;

/** Whether what is written to it is kept, as opposed to passed on to a reader. */
export const isStorage = (stats: Stats): boolean => stats.isFile() || stats.isBlockDevice();

export const isSameFile = (a: Stats, b: Stats): boolean => a.dev === b.dev && a.ino === b.ino;

/** Throws a UsageError unless standard input can be read as a stream of bytes. */
export function standardInput(): Readable {
  if (isPollable(0, 'standard input', 'read')) return process.stdin;
  return createReadStream('', { fd: 0, autoClose: false, highWaterMark: DISK_CHUNK_BYTES });
}

/**
 * Throws a UsageError unless standard output can take a stream of bytes. A write's callback comes
 * once the kernel has all of its bytes. Ending the stream leaves the descriptor open.
 */
export function standardOutput(): Writable {
  if (isPollable(1, 'standard output', 'write')) {
    // The write's callback gets the same error.
    process.stdout.on('error', () => undefined);
    return new Writable({
      write: (chunk: Buffer, _encoding, done) => process.stdout.write(chunk, done),
    });
  }
  const stats = fstatSync(1);
  if (isStorage(stats) && isSameFile(stats, fstatSync(2))) {
    throw new UsageError(
      'standard output and standard error are the same file, so messages would end up in the data',
    );
  }
  return createWriteStream('', { fd: 1, autoClose: false, highWaterMark: DISK_CHUNK_BYTES });
}

/** Waits until a file or device holds what was written. A disk may report an error only now. */
export async function flushOutput(fd: number): Promise<void> {
  if (!isStorage(fstatSync(fd))) return;
  await promisify(fsync)(fd).catch((error: NodeJS.ErrnoException) => {
    // Some file systems have nothing to flush, and say so with one of these.
    if (!['EINVAL', 'ENOSYS', 'ENOTSUP'].includes(error.code ?? '')) throw error;
  });
}

/** True for a pipe, socket or terminal, and false for a file or device. Throws for all else. */
function isPollable(fd: number, name: string, use: 'read' | 'write'): boolean {
  const stats = fstatSync(fd);
  const access = accessOf(fd);
  if (stats.isDirectory()) throw new UsageError(`${name} is a folder`);
  // Node replaces a closed descriptor with /dev/null, open both ways. A shell opens it one way.
  if (stats.isCharacterDevice() && stats.rdev === DEV_NULL && access.read && access.write) {
    const redirection = use === 'read' ? '<' : '>';
    throw new UsageError(`${name} is closed (if /dev/null is meant, use ${redirection} /dev/null)`);
  }
  if (!access[use]) {
    throw new UsageError(`${name} is not open for ${use === 'read' ? 'reading' : 'writing'}`);
  }
  if (stats.isFIFO()) growPipe(fd);
  if (stats.isFIFO() || isatty(fd) || isStreamSocket(fd)) return true;
  if (isStorage(stats) || stats.isCharacterDevice()) return false;
  throw new UsageError(
    stats.isSocket()
      ? `${name} is a socket, but not a TCP or Unix stream socket`
      : `${name} is not a file, device, pipe, socket or terminal`,
  );
}

import { constants } from 'node:os';
import { bind, check, errno } from '../ffi/libc.js';

const AT_FDCWD = -100;
const RENAME_NOREPLACE = 1;
const LOCK_EX = 2;
const LOCK_NB = 4;
const SEEK_END = 2;

/** Takes the disk space for the first `bytes` of a file now, so that no write runs out of it. */
export function allocate(fd: number, bytes: number): void {
  const fallocate = bind<(fd: number, mode: number, offset: number, length: number) => number>(
    'int fallocate(int, int, int64_t, int64_t)',
  );
  check(fallocate(fd, 0, 0, bytes), 'reserve disk space');
}

type Rename = (at: number, from: Buffer, toAt: number, to: Buffer, flags: number) => number;
let renameat2: Rename | undefined;

/** Fails with EEXIST if anything has the new name, and with EINVAL on NFS and some others. */
export function renameNoReplace(from: Buffer, to: Buffer): void {
  renameat2 ??= bind<Rename>('int renameat2(int, const void *, int, const void *, int)');
  const [fromText, toText] = [from, to].map((path) => Buffer.concat([path], path.length + 1));
  check(renameat2(AT_FDCWD, fromText, AT_FDCWD, toText, RENAME_NOREPLACE), 'rename');
}

/** False if another holds the lock, which ends with the descriptor. Not all file systems have locks. */
export function tryLock(fd: number): boolean {
  const flock = bind<(fd: number, operation: number) => number>('int flock(int, int)');
  return flock(fd, LOCK_EX | LOCK_NB) === 0 || errno() !== constants.errno.EWOULDBLOCK;
}

/** `fstat` gives a block device's size as 0. */
export function deviceBytes(fd: number): number {
  const lseek = bind<(fd: number, offset: number, whence: number) => number>(
    'int64_t lseek(int, int64_t, int)',
  );
  return check(lseek(fd, 0, SEEK_END), 'measure the device');
}

interface Threaded {
  async(fd: number, done: (error: Error | null, result: number) => void): void;
}

/** Flushes the whole file system that holds `fd`: one wait, where each file's `fsync` is one. */
export function syncFileSystem(fd: number): Promise<void> {
  return new Promise((resolve, reject) => {
    bind<Threaded>('int syncfs(int)').async(fd, (error, result) => {
      if (error || result < 0) reject(error ?? new Error('the file system could not be flushed'));
      else resolve();
    });
  });
}

import { readFileSync } from 'node:fs';
import { constants } from 'node:os';
import { bind, check, errno } from '../ffi/libc.js';

const AT_FDCWD = -100;
const RENAME_NOREPLACE = 1;
const LOCK_EX = 2;
const LOCK_NB = 4;
const SEEK_END = 2;
const FALLOC_FL_KEEP_SIZE = 1;
const FALLOC_FL_PUNCH_HOLE = 2;

type Allocate = (fd: number, mode: number, offset: number, length: number) => number;
let fallocate: Allocate | undefined;

function changeAllocation(fd: number, mode: number, offset: number, bytes: number): number {
  fallocate ??= bind<Allocate>('int fallocate(int, int, int64_t, int64_t)');
  return fallocate(fd, mode, offset, bytes);
}

/** Takes the disk space for a part of a file now, so that no write to that part runs out of it. */
export function allocate(fd: number, offset: number, bytes: number): void {
  check(changeAllocation(fd, 0, offset, bytes), 'reserve disk space');
}

/**
 * Makes a part of a file or device read as zeros, and frees the space that it took. False if the
 * file system or device cannot, and then the caller has to write the zeros.
 */
export function punchHole(fd: number, offset: number, bytes: number): boolean {
  return changeAllocation(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset, bytes) === 0;
}

/** The mount that an open file is on. Unlike a device number, it tells a bind mount apart too. */
export function mountIdOf(fd: number): string | undefined {
  return /^mnt_id:\s*(\d+)/m.exec(readFileSync(`/proc/self/fdinfo/${fd}`, 'latin1'))?.[1];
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

interface ThreadedCall {
  async(fd: number, done: (error: Error | null, result: number) => void): void;
}

/** Flushes the whole file system that holds `fd`: one wait, where each file's `fsync` is one. */
export function syncFileSystem(fd: number): Promise<void> {
  return new Promise((resolve, reject) => {
    bind<ThreadedCall>('int syncfs(int)').async(fd, (error, result) => {
      if (error || result < 0) reject(error ?? new Error('the file system could not be flushed'));
      else resolve();
    });
  });
}

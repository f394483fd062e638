import { constants } from 'node:fs';
import { bind, check } from '../ffi/libc.js';

const AT_FDCWD = -100;
const AT_SYMLINK_FOLLOW = 0x400;
const RENAME_NOREPLACE = 1;

/** Opens a directory as a new file without a name, which vanishes with its last descriptor. */
export const O_TMPFILE = 0o20000000 | constants.O_DIRECTORY;
export const DESCRIPTOR_FOLDER = '/proc/self/fd';

type TwoPaths = (at: number, from: string, toAt: number, to: string, flags: number) => number;

/** Takes the disk space for the first `bytes` of a file now, so that no write runs out of it. */
export function allocate(fd: number, bytes: number): void {
  const fallocate = bind<(fd: number, mode: number, offset: number, length: number) => number>(
    'int fallocate(int, int, int64_t, int64_t)',
  );
  check(fallocate(fd, 0, 0, bytes), 'reserve disk space');
}

/** Gives a name to a file opened with `O_TMPFILE`. */
export function linkDescriptor(fd: number, to: string): void {
  const linkat = bind<TwoPaths>('int linkat(int, const char *, int, const char *, int)');
  check(linkat(AT_FDCWD, `${DESCRIPTOR_FOLDER}/${fd}`, AT_FDCWD, to, AT_SYMLINK_FOLLOW), 'link');
}

/** Fails with EEXIST if anything has the new name, and with EINVAL on NFS and some others. */
export function renameNoReplace(from: string, to: string): void {
  const renameat2 = bind<TwoPaths>('int renameat2(int, const char *, int, const char *, int)');
  check(renameat2(AT_FDCWD, from, AT_FDCWD, to, RENAME_NOREPLACE), 'rename');
}

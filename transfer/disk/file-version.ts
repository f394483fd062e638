import type { Stats } from 'node:fs';

/** What `stat` says of a file, as far as it shows whether the file has changed since. */
export type FileVersion = Pick<
  Stats,
  'ino' | 'size' | 'mtimeMs' | 'ctimeMs' | 'mode' | 'uid' | 'gid' | 'nlink'
>;

/** A copy that takes far less memory than `Stats`, for folders of a million files. */
export function versionOf({
  ino,
  size,
  mtimeMs,
  ctimeMs,
  mode,
  uid,
  gid,
  nlink,
}: Stats): FileVersion {
  return { ino, size, mtimeMs, ctimeMs, mode, uid, gid, nlink };
}

/**
 * Programs can set a modification time back, but not a change time. A new change time therefore
 * counts as a change, unless the same file has a new mode, owner or link that explains it. Inode
 * numbers alone prove nothing, since FAT and FUSE hand out new ones for the same file.
 */
export function isSameVersion(before: FileVersion, now: FileVersion): boolean {
  if (now.size !== before.size || now.mtimeMs !== before.mtimeMs) return false;
  if (now.ctimeMs === before.ctimeMs) return true;
  const attributes = ['mode', 'uid', 'gid', 'nlink'] as const;
  return now.ino === before.ino && attributes.some((key) => now[key] !== before[key]);
}

/** How much of a file is not holes. */
export function storedBytesOf({ size, blocks }: Stats): number {
  return Math.min(size, 512 * blocks);
}

/** How a new file takes its place, and how it is compared with what is there. */
import * as fs from 'node:fs';
import { MODE_MASK, type Attributes } from '../../wire/transfer/offer.js';
import { ChunkReader, fileReader } from '../disk/chunks.js';
import { printable } from '../disk/file-name.js';
import { codeOf } from '../errors.js';

const GROUP_BITS = 0o070;

export interface ReplaceRules {
  overwrite: boolean;
  onWarning: (message: string) => void;
}

/** Node reads a negative number as "now", but not a negative string. */
export function timeOf({ mtimeMs }: Attributes): string {
  return String(mtimeMs / 1000);
}

/** Of the first `sizeBytes`. Undefined if it may not be read. */
export async function sha256Of(
  path: Buffer,
  sizeBytes: number,
  signal: AbortSignal,
): Promise<Buffer | undefined> {
  const { O_RDONLY, O_NOFOLLOW, O_NONBLOCK } = fs.constants;
  let fd: number | undefined;
  try {
    fd = fs.openSync(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK);
    return await new ChunkReader(fileReader(fd), signal).sha256(0, sizeBytes);
  } catch (error) {
    if (codeOf(error) === 'EACCES') return undefined;
    throw error;
  } finally {
    if (fd !== undefined) fs.closeSync(fd);
  }
}

/** Why what is at `shown` cannot give way to something different, if it cannot. */
export function obstacleOf(
  existing: fs.Stats,
  shown: string,
  rules: ReplaceRules,
): string | undefined {
  if (existing.isDirectory()) return `${printable(shown)} is a directory`;
  if (!rules.overwrite) return `${printable(shown)} exists and differs (--overwrite replaces it)`;
  return undefined;
}

/** False where it is not allowed, or the file system has no owners or modes, as FAT has not. */
function attempt(change: () => void): boolean {
  try {
    change();
    return true;
  } catch (error) {
    if (['EPERM', 'EINVAL', 'ENOTSUP', 'ENOSYS'].includes(String(codeOf(error)))) return false;
    throw error;
  }
}

export function setAttributes(fd: number, attributes: Attributes): void {
  attempt(() => fs.fchmodSync(fd, attributes.mode & MODE_MASK));
  attempt(() => fs.futimesSync(fd, timeOf(attributes), timeOf(attributes)));
}

/** A file that replaces another takes its owner, group and permissions, as it would with `cp`. */
export function inherit(fd: number, replaced: fs.Stats, shown: string, rules: ReplaceRules): void {
  if (!replaced.isFile()) return;
  const sameGroup = attempt(() => fs.fchownSync(fd, -1, replaced.gid));
  attempt(() => fs.fchmodSync(fd, replaced.mode & MODE_MASK & ~(sameGroup ? 0 : GROUP_BITS)));
  if (attempt(() => fs.fchownSync(fd, replaced.uid, -1)) && sameGroup) return;
  rules.onWarning(
    `${printable(shown)} cannot keep its owner and group: only root may give a file away`,
  );
}

import * as fs from 'node:fs';
import { promisify } from 'node:util';
import { renameNoReplace } from '../../kernel/host/files.js';
import { codeOf } from '../errors.js';

export const OWNER_ALL = 0o700;

const SLASH = Buffer.from('/');

export const syncFile = promisify(fs.fsync);
export const syncData = promisify(fs.fdatasync);

export function childPath(folder: Buffer, name: Buffer | string): Buffer {
  return Buffer.concat([folder, SLASH, Buffer.from(name)]);
}

export function lookAt(path: Buffer): fs.Stats | undefined {
  return fs.lstatSync(path, { throwIfNoEntry: false });
}

/**
 * Makes a change that a file system may refuse, and returns whether it was made. For example, exFAT
 * has no owners, modes or links, and a share may forbid them.
 */
export function attempt(change: () => void): boolean {
  try {
    change();
    return true;
  } catch (error) {
    if (isRefusal(error)) return false;
    throw error;
  }
}

function isRefusal(error: unknown): boolean {
  return ['EPERM', 'EACCES', 'EINVAL', 'ENOTSUP', 'ENOSYS'].includes(String(codeOf(error)));
}

/** Fails with EEXIST if anything has the new name. */
export function moveWithoutReplacing(from: Buffer, to: Buffer): void {
  if (attempt(() => renameNoReplace(from, to))) return;
  if (attempt(() => fs.linkSync(from, to))) return fs.unlinkSync(from);
  // Neither safe way works here, so a file that appears between these two calls is replaced.
  if (lookAt(to)) throw Object.assign(new Error('the name is taken'), { code: 'EEXIST' });
  fs.renameSync(from, to);
}

/** Removes read-only folders too. No link is followed. */
export function removeTree(path: Buffer): void {
  const stats = lookAt(path);
  if (!stats?.isDirectory()) return stats && fs.unlinkSync(path);
  attempt(() => fs.chmodSync(path, OWNER_ALL));
  for (const name of fs.readdirSync(path, 'buffer')) removeTree(childPath(path, name));
  fs.rmdirSync(path);
}

/** An open folder. Paths through it stay in it, even if its name is given to a link meanwhile. */
export class Folder {
  private constructor(readonly fd: number) {}

  /** For a path that the user gave, which may lead through links. */
  static open(path: string): Folder {
    return new Folder(fs.openSync(path, fs.constants.O_DIRECTORY));
  }

  /** Fails if the path ends in a link. */
  static openItself(path: Buffer | string): Folder {
    return new Folder(fs.openSync(path, fs.constants.O_DIRECTORY | fs.constants.O_NOFOLLOW));
  }

  at(name: Buffer | string): Buffer {
    return childPath(Buffer.from(`/proc/self/fd/${this.fd}`), name);
  }

  /** Makes its names survive a power cut, on a file system that can flush a folder. */
  async sync(): Promise<void> {
    await syncFile(this.fd).catch((error: unknown) => {
      if (!isRefusal(error)) throw error;
    });
  }

  /** Does the work with this folder writable, also if its owner has made it read-only. */
  async whileWritable(work: () => Promise<void>): Promise<void> {
    const mode = fs.fstatSync(this.fd).mode & 0o7777;
    const opened =
      (mode & OWNER_ALL) !== OWNER_ALL && attempt(() => fs.fchmodSync(this.fd, mode | OWNER_ALL));
    try {
      await work();
    } finally {
      if (opened) fs.fchmodSync(this.fd, mode);
    }
  }

  /** Closes it after the work. */
  async use<T>(work: (folder: Folder) => Promise<T>): Promise<T> {
    try {
      return await work(this);
    } finally {
      this.close();
    }
  }

  close(): void {
    fs.closeSync(this.fd);
  }
}

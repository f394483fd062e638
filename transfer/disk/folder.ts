import * as fs from 'node:fs';
import { promisify } from 'node:util';
import { renameNoReplace } from '../../kernel/host/files.js';
import { codeOf } from '../errors.js';

const SLASH = Buffer.from('/');

export const syncFile = promisify(fs.fsync);
export const syncData = promisify(fs.fdatasync);

export function childPath(folder: Buffer, name: Buffer | string): Buffer {
  return Buffer.concat([folder, SLASH, Buffer.from(name)]);
}

export function lookAt(path: Buffer): fs.Stats | undefined {
  return fs.lstatSync(path, { throwIfNoEntry: false });
}

/** Fails with EEXIST if anything has the new name. */
export function moveWithoutReplacing(from: Buffer, to: Buffer): void {
  try {
    renameNoReplace(from, to);
  } catch (error) {
    if (!['EINVAL', 'ENOSYS'].includes(String(codeOf(error)))) throw error;
    // A folder cannot be linked, but renaming one replaces nothing except an empty folder.
    if (fs.lstatSync(from).isDirectory()) return fs.renameSync(from, to);
    fs.linkSync(from, to);
    fs.unlinkSync(from);
  }
}

/** Read-only folders too. No link is followed. */
export function removeTree(path: Buffer): void {
  const stats = lookAt(path);
  if (!stats?.isDirectory()) return stats && fs.unlinkSync(path);
  fs.chmodSync(path, 0o700);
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

  /** Makes its names survive a power cut. EINVAL only says that the file system has no such call. */
  async sync(): Promise<void> {
    await syncFile(this.fd).catch((error: unknown) => {
      if (codeOf(error) !== 'EINVAL') throw error;
    });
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

import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { tryLock } from '../../kernel/host/files.js';
import { codeOf, TransferError } from '../errors.js';
import { Folder, removeTree } from './folder.js';

/** The file itself, which is renamed into place. */
export const DATA_NAME = 'data';

function nameOf(key: string): string {
  const digest = createHash('sha256').update(`${process.geteuid?.()} ${key}`).digest('hex');
  return `.tufnet-${digest.slice(0, 12)}.part`;
}

/** The hidden folder of one unfinished transfer. A later run finds it again by its key. */
export class Workspace {
  private constructor(
    /** For people. */
    readonly path: string,
    readonly folder: Folder,
    /** The state file, which also holds the lock. */
    readonly stateFd: number,
  ) {}

  static exists(directory: string, key: string): boolean {
    return fs.existsSync(join(directory, nameOf(key)));
  }

  /** Undefined while another process has it. */
  static open(directory: string, key: string): Workspace | undefined {
    const path = join(directory, nameOf(key));
    try {
      fs.mkdirSync(path, 0o700);
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error;
      // Some file systems give all that is made in them to one owner, whoever makes it.
      const { uid, mode } = fs.statSync(directory);
      const owners = [process.geteuid?.(), mode & 0o1000 ? undefined : uid];
      if (!owners.includes(fs.lstatSync(path).uid)) {
        throw new TransferError('failed', `${path} belongs to another user: remove it`);
      }
    }
    const folder = Folder.openItself(path);
    try {
      const { O_RDWR, O_CREAT, O_NOFOLLOW } = fs.constants;
      const stateFd = fs.openSync(folder.at('state'), O_RDWR | O_CREAT | O_NOFOLLOW, 0o600);
      if (tryLock(stateFd)) return new Workspace(path, folder, stateFd);
      fs.closeSync(stateFd);
    } catch (error) {
      folder.close();
      throw error;
    }
    folder.close();
    return undefined;
  }

  /** Leaves nothing behind, unless it is to be kept for a later run. */
  close(keep: boolean): void {
    const { folder } = this;
    // First, since NFS keeps a name for a file that is open.
    fs.closeSync(this.stateFd);
    try {
      if (keep) return;
      for (const name of fs.readdirSync(folder.at('.'), 'buffer')) removeTree(folder.at(name));
      fs.rmdirSync(this.path);
    } finally {
      folder.close();
    }
  }
}

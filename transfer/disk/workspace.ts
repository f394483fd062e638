import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { tryLock } from '../../kernel/host/files.js';
import { codeOf, TransferError } from '../errors.js';
import { FileSystemTrials } from './file-system.js';
import { Folder, lookAt, OWNER_ALL, removeTree } from './folder.js';

/** The content itself. A single file is renamed from here into its place. */
export const DATA_NAME = 'data';
export const WORKSPACE_NAME = /^\.tufnet-[0-9a-f]{12}\.part$/;

const STATE_NAME = 'state';
const OPEN_TRIES = 3;
const REMOVE_TRIES = 20;
const REMOVE_PAUSE_MILLISECONDS = 10;
/**
 * NFS and FUSE keep an open file that was deleted under such a name, until just after it is closed.
 */
const DELETED_NAME = /^\.(nfs|fuse_hidden)/;

function nameOf(key: string): string {
  const digest = createHash('sha256').update(`${process.geteuid?.()} ${key}`).digest('hex');
  return `.tufnet-${digest.slice(0, 12)}.part`;
}

function makeOwnFolder(directory: string, path: string): void {
  try {
    fs.mkdirSync(path, OWNER_ALL);
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
    // Some file systems give all that is made in them to one owner, whoever makes it.
    const { uid, mode } = fs.statSync(directory);
    const owners = [process.geteuid?.(), mode & 0o1000 ? undefined : uid];
    if (!owners.includes(fs.lstatSync(path).uid)) {
      throw new TransferError('failed', `${path} belongs to another user: remove it`);
    }
  }
}

/** The open state file, or undefined while another process has its lock. */
function lockState(folder: Folder): number | undefined {
  const { O_RDWR, O_CREAT, O_NOFOLLOW } = fs.constants;
  const fd = fs.openSync(folder.at(STATE_NAME), O_RDWR | O_CREAT | O_NOFOLLOW, 0o600);
  // The last holder may have deleted the file between the open and the lock.
  if (tryLock(fd) && lookAt(folder.at(STATE_NAME))?.ino === fs.fstatSync(fd).ino) return fd;
  fs.closeSync(fd);
  return undefined;
}

/** The hidden folder of one unfinished transfer. A later run finds it again by its key. */
export class Workspace {
  readonly fileSystem: FileSystemTrials;

  private constructor(
    /** For messages. */
    readonly path: string,
    readonly folder: Folder,
    /** The state file, which also holds the lock. */
    readonly stateFd: number,
  ) {
    this.fileSystem = new FileSystemTrials(folder);
  }

  static exists(directory: string, key: string): boolean {
    return fs.existsSync(join(directory, nameOf(key)));
  }

  /** Undefined while another process has it. */
  static open(directory: string, key: string): Workspace | undefined {
    const path = join(directory, nameOf(key));
    for (let tries = 1; ; tries++) {
      let folder: Folder | undefined;
      let stateFd: number | undefined;
      try {
        makeOwnFolder(directory, path);
        folder = Folder.openItself(path);
        stateFd = lockState(folder);
        return stateFd === undefined ? undefined : new Workspace(path, folder, stateFd);
      } catch (error) {
        // Another process may have just removed it.
        if (codeOf(error) !== 'ENOENT' || tries === OPEN_TRIES) throw error;
      } finally {
        if (stateFd === undefined) folder?.close();
      }
    }
  }

  /**
   * Leaves nothing behind, unless it is to be kept for a later run. All is deleted while the lock is
   * held, and the state file last, so that nothing of the next holder's can be deleted.
   */
  async close(keep: boolean): Promise<void> {
    const { folder } = this;
    try {
      if (keep) return;
      for (const name of fs.readdirSync(folder.at('.'), 'buffer')) {
        const text = name.toString();
        if (text !== STATE_NAME && !DELETED_NAME.test(text)) removeTree(folder.at(name));
      }
      fs.rmSync(folder.at(STATE_NAME), { force: true });
    } finally {
      fs.closeSync(this.stateFd);
      folder.close();
    }
    await this.removeIfUnused();
  }

  private async removeIfUnused(): Promise<void> {
    for (let tries = 0; tries < REMOVE_TRIES; tries++) {
      try {
        return fs.rmdirSync(this.path);
      } catch (error) {
        if (codeOf(error) === 'ENOENT' || fs.existsSync(join(this.path, STATE_NAME))) return;
        if (!['ENOTEMPTY', 'EBUSY'].includes(String(codeOf(error)))) throw error;
      }
      await sleep(REMOVE_PAUSE_MILLISECONDS);
    }
  }
}

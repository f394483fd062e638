import * as fs from 'node:fs';
import { punchHole } from '../../kernel/host/files.js';
import { isDiskFull } from '../errors.js';
import { childPath, lookAt, removeTree, type Folder } from './folder.js';

const TRIAL_NAME = 'trial';
const TRIAL_BYTES = 256 * 1024;

export interface HoleSupport {
  /** A part of a file that was never written takes no space. */
  sparse: boolean;
  /** A part that was written can be freed again. */
  punches: boolean;
}

/** Finds out what a file system can do, by trying it in a folder that is this process's own. */
export class FileSystemTrials {
  private holeSupport: HoleSupport | undefined;

  constructor(private readonly folder: Folder) {}

  get holes(): HoleSupport {
    return (this.holeSupport ??= this.withFile(TRIAL_NAME, (fd) => {
      fs.ftruncateSync(fd, TRIAL_BYTES);
      const sparse = 512 * fs.fstatSync(fd).blocks < TRIAL_BYTES / 2;
      return { sparse, punches: sparse && punchHole(fd, 0, TRIAL_BYTES) };
    }) ?? { sparse: false, punches: false });
  }

  holdsLinks(): boolean {
    const made = this.tryAt(TRIAL_NAME, (path) => {
      fs.symlinkSync('target', path);
      return true;
    });
    return made ?? false;
  }

  /** Whether a file can have this name, exactly as it is. */
  holdsName(name: Buffer): boolean {
    const isListed = (): boolean =>
      fs.readdirSync(this.folder.at('.'), 'buffer').some((listed) => listed.equals(name));
    return this.withFile(name, isListed) ?? false;
  }

  /** Whether two names stand for one file, as `a` and `A` do on exFAT. */
  confuses(a: Buffer, b: Buffer): boolean {
    const inside = (path: Buffer): boolean => {
      fs.mkdirSync(path);
      fs.writeFileSync(childPath(path, a), '');
      return lookAt(childPath(path, b)) !== undefined;
    };
    return this.tryAt(TRIAL_NAME, inside) ?? false;
  }

  private withFile<T>(name: Buffer | string, use: (fd: number) => T): T | undefined {
    return this.tryAt(name, (path) => {
      const fd = fs.openSync(path, 'wx', 0o600);
      try {
        return use(fd);
      } finally {
        fs.closeSync(fd);
      }
    });
  }

  /** Undefined if the file system refuses the trial. Nothing is left of it either way. */
  private tryAt<T>(name: Buffer | string, trial: (path: Buffer) => T): T | undefined {
    const path = this.folder.at(name);
    try {
      removeTree(path);
      try {
        return trial(path);
      } finally {
        removeTree(path);
      }
    } catch (error) {
      if (isDiskFull(error)) throw error;
      return undefined;
    }
  }
}

import * as fs from 'node:fs';
import { mountIdOf } from '../../kernel/host/files.js';
import { printable } from '../../wire/text.js';
import { childPath, Folder, lookAt } from '../disk/folder.js';
import type { TimeSlicer } from '../disk/time-slicer.js';
import { WORKSPACE_NAME } from '../disk/workspace.js';
import { codeOf } from '../errors.js';

/**
 * Deletes the user's files for `--delete`. It follows no link and enters no other mount, since
 * both lead out of the received folder, and it leaves other receivers' unfinished work alone.
 */
export class Remover {
  /** Files, links and folders. */
  removed = 0;

  constructor(
    private readonly slicer: TimeSlicer,
    private readonly onWarning: (message: string) => void,
  ) {}

  /** False if something of it had to stay. */
  async remove(folder: Folder, folderPath: Buffer, name: Buffer): Promise<boolean> {
    await this.slicer.pause();
    const [path, fullPath] = [folder.at(name), childPath(folderPath, name)];
    const stats = lookAt(path);
    if (!stats) return true;
    if (stats.isDirectory()) {
      if (WORKSPACE_NAME.test(name.toString())) return false;
      const emptied = await Folder.openItself(path).use(async (inner) =>
        mountIdOf(inner.fd) === mountIdOf(folder.fd)
          ? this.empty(inner, fullPath)
          : this.spare(fullPath),
      );
      if (!emptied) return false;
    }
    try {
      (stats.isDirectory() ? fs.rmdirSync : fs.unlinkSync)(path);
    } catch (error) {
      if (codeOf(error) === 'EBUSY') return this.spare(fullPath);
      throw error;
    }
    this.removed++;
    return true;
  }

  private async empty(folder: Folder, folderPath: Buffer): Promise<boolean> {
    let emptied = true;
    await folder.whileWritable(async () => {
      for (const name of fs.readdirSync(folder.at('.'), 'buffer')) {
        if (!(await this.remove(folder, folderPath, name))) emptied = false;
      }
    });
    return emptied;
  }

  private spare(fullPath: Buffer): false {
    this.onWarning(`${printable(fullPath.toString())} is a mount point, and is not deleted`);
    return false;
  }
}

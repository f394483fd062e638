import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import {
  allocate,
  DESCRIPTOR_FOLDER,
  linkDescriptor,
  O_TMPFILE,
  renameNoReplace,
} from '../../kernel/host/files.js';
import { codeOf, isDiskFull, TransferError } from '../errors.js';

/** Root may dip into a file system's reserve, but a transfer should not. */
export function freeBytes(directory: string): number {
  const { bavail, bsize } = fs.statfsSync(directory);
  return bavail * bsize;
}

function moveWithoutReplacing(from: string, to: string): void {
  try {
    renameNoReplace(from, to);
  } catch (error) {
    if (!['EINVAL', 'ENOSYS'].includes(String(codeOf(error)))) throw error;
    fs.linkSync(from, to);
    fs.unlinkSync(from);
  }
}

async function openNameless(directory: string): Promise<FileHandle | undefined> {
  if (!fs.existsSync(DESCRIPTOR_FOLDER)) return undefined;
  return open(directory, O_TMPFILE | fs.constants.O_RDWR).catch(() => undefined);
}

/**
 * A file that takes its name only when it is whole. Until then it has none, so that even SIGKILL
 * leaves nothing behind; or a hidden one, where the file system insists.
 */
export class PartialFile {
  /** Stays set after a failure, which the kernel reports only once. */
  private writingBack: Promise<void> | undefined;

  private constructor(
    readonly handle: FileHandle,
    private readonly directory: string,
    private readonly unique: string,
    private readonly nameless: boolean,
  ) {}

  static async create(directory: string, bytes: number): Promise<PartialFile> {
    const unique = `tufnet-${randomBytes(6).toString('hex')}`;
    const nameless = await openNameless(directory);
    const handle = nameless ?? (await open(join(directory, `.${unique}.part`), 'wx+'));
    const file = new PartialFile(handle, directory, unique, nameless !== undefined);
    try {
      if (bytes > 0) allocate(handle.fd, bytes);
    } catch (error) {
      // Where a file system cannot reserve space, a later write reports a full disk instead.
      if (!isDiskFull(error)) return file;
      await file.close();
      throw error;
    }
    return file;
  }

  private get path(): string {
    return join(this.directory, `.${this.unique}.part`);
  }

  /** Starts flushing what is written so far, so that little is left to wait for at the end. */
  writeBack(): void {
    this.writingBack ??= this.handle.datasync().then(() => (this.writingBack = undefined));
    this.writingBack.catch(() => undefined);
  }

  /** Flushes the first `sizeBytes` to disk, so that a power cut cannot leave a hollow file. */
  async flush(sizeBytes: number): Promise<void> {
    await this.writingBack;
    await this.handle.truncate(sizeBytes);
    await this.handle.sync();
  }

  /** `name` must have passed `nameFault`. Replacing a symbolic link leaves its target alone. */
  commit(name: string, overwrite: boolean): void {
    const path = join(this.directory, name);
    if (this.nameless) linkDescriptor(this.handle.fd, this.path);
    try {
      (overwrite ? fs.renameSync : moveWithoutReplacing)(this.path, path);
    } catch (error) {
      const aside = join(this.directory, `${this.unique}.received`);
      moveWithoutReplacing(this.path, aside);
      const taken = codeOf(error) === 'EEXIST';
      const cause = taken ? 'appeared during the transfer' : `cannot be written (${codeOf(error)})`;
      const message = `${path} ${cause}; the verified file is kept as ${aside}`;
      throw new TransferError(taken ? 'exists' : 'failed', message, { cause: error });
    }
  }

  /** Makes the new name survive a power cut, where the file system can. */
  async flushName(): Promise<void> {
    const directory = await open(this.directory).catch(() => undefined);
    await directory?.sync().catch(() => undefined);
    await directory?.close();
  }

  /** Removes the file unless it was committed. */
  async close(): Promise<void> {
    fs.rmSync(this.path, { force: true });
    await this.handle.close();
  }
}

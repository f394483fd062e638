import { createHash } from 'node:crypto';
import { constants, fstatSync, type Stats } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { basename } from 'node:path';
import { messageOf, UsageError } from '../../config/errors.js';
import { formatSize } from '../../config/units.js';
import { TransferError } from '../errors.js';
import { nameFault, quoteName } from '../disk/file-name.js';
import { FileHash } from '../disk/hash.js';
import { MAX_FILE_BYTES } from '../coding/layout.js';

export interface FileInfo {
  name: string;
  sizeBytes: number;
  /** In hexadecimal. */
  sha256: string;
}

/** The file that a sender offers: open, checked and hashed. */
export class Offer {
  private constructor(
    readonly handle: FileHandle,
    readonly info: FileInfo,
    private readonly stats: Stats,
  ) {}

  static async open(path: string, name = basename(path), signal?: AbortSignal): Promise<Offer> {
    // Without O_NONBLOCK, opening a FIFO would wait for a writer.
    const handle = await open(path, constants.O_RDONLY | constants.O_NONBLOCK).catch((error) => {
      throw new UsageError(`cannot read ${path}: ${messageOf(error)}`, { cause: error });
    });
    try {
      const stats = await handle.stat();
      checkOffer(path, name, stats);
      const hash = await new FileHash(handle).advanceTo(stats.size, signal);
      // Files in /proc claim to be empty.
      if ((await handle.read(Buffer.alloc(1), 0, 1, stats.size)).bytesRead > 0) {
        throw new UsageError(`${path} is longer than its stated size: send a copy of it`);
      }
      const info = { name, sizeBytes: stats.size, sha256: hash.digest().toString('hex') };
      return new Offer(handle, info, stats);
    } catch (error) {
      await handle.close();
      throw error;
    }
  }

  /** The same for the same file in the same packets, so receivers carry on across a restart. */
  fileId(symbolBytes: number): number {
    const identity = JSON.stringify([this.info, symbolBytes]);
    return createHash('sha256').update(identity).digest().readUInt16BE(0);
  }

  assertUnchanged(): void {
    const { size, mtimeMs } = fstatSync(this.handle.fd);
    if (size !== this.stats.size || mtimeMs !== this.stats.mtimeMs) {
      throw new TransferError('failed', `${quoteName(this.info.name)} changed while being sent`);
    }
  }
}

function checkOffer(path: string, name: string, stats: Stats): void {
  if (stats.isDirectory()) throw new UsageError(`${path} is a directory: pack it with tar first`);
  if (!stats.isFile()) throw new UsageError(`${path} is not a regular file: save it to one first`);
  if (stats.size > MAX_FILE_BYTES) {
    const limit = `${MAX_FILE_BYTES / 2 ** 30} GiB`;
    throw new UsageError(`${path} has ${formatSize(stats.size)}, over the limit of ${limit}`);
  }
  const fault = nameFault(Buffer.from(name));
  if (fault) {
    throw new UsageError(
      `receivers would refuse the name ${quoteName(name)}, as ${fault}: give another with --name`,
    );
  }
}

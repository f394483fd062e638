import * as fs from 'node:fs';
import { printable } from '../../wire/text.js';
import { readPadded } from '../disk/block-io.js';
import type { Extent } from '../disk/chunks.js';
import type { ContentPart } from '../disk/concatenation.js';
import { isSameVersion, storedBytesOf, versionOf, type FileVersion } from '../disk/file-version.js';
import { attempt } from '../disk/folder.js';
import { codeOf, TransferError } from '../errors.js';

/**
 * What this host has in the place of one of the sender's files. Its extent is that of the sender's
 * file in the content, and `read` gives this host's bytes.
 */
export interface OlderCopy extends ContentPart {
  localBytes: number;
  /** How many bytes a comparison has found to be the same as the sender's. */
  matchedBytes: number;
  /** Called when a comparison finds a difference. It throws if the copy may not be replaced. */
  onDifference(): void;
}

export function isIdentical({ sizeBytes, localBytes, matchedBytes }: OlderCopy): boolean {
  return localBytes === sizeBytes && matchedBytes === sizeBytes;
}

/** Opens a file at the receiver. A link is not followed, and a FIFO is not waited for. */
export function openExisting(path: Buffer, access = fs.constants.O_RDONLY): number {
  return fs.openSync(path, access | fs.constants.O_NOFOLLOW | fs.constants.O_NONBLOCK);
}

export function isReadable(path: Buffer): boolean {
  return attempt(() => fs.closeSync(openExisting(path)));
}

/** A regular file as an older copy. Every read makes sure that it is still what was compared. */
export class OlderFile implements OlderCopy {
  readonly startBytes: number;
  readonly sizeBytes: number;
  readonly localBytes: number;
  matchedBytes = 0;
  private readonly version: FileVersion;
  private readonly storedBytes: number;

  /** `refuse` is given if the file may not be replaced. */
  constructor(
    extent: Extent,
    private readonly path: Buffer,
    stats: fs.Stats,
    private readonly refuse?: () => never,
  ) {
    ({ startBytes: this.startBytes, sizeBytes: this.sizeBytes } = extent);
    this.localBytes = stats.size;
    this.version = versionOf(stats);
    this.storedBytes = storedBytesOf(stats);
  }

  /** The room that the matching parts take when they are copied into a new file. */
  get copiedBytes(): number {
    return Math.min(this.matchedBytes, this.storedBytes);
  }

  /**
   * Whether it can be changed where it lies. A file with other hard links would change there too.
   */
  get patchable(): boolean {
    return this.version.nlink === 1 && attempt(() => fs.accessSync(this.path, fs.constants.W_OK));
  }

  onDifference(): void {
    this.refuse?.();
  }

  assertUnchanged(now: fs.Stats): void {
    if (!isSameVersion(this.version, now)) throw this.changedError();
  }

  read(out: Buffer, position: number): void {
    let fd: number | undefined;
    try {
      fd = openExisting(this.path);
      readPadded(fd, out, position);
      this.assertUnchanged(fs.fstatSync(fd));
    } catch (error) {
      throw ['ENOENT', 'ELOOP'].includes(String(codeOf(error))) ? this.changedError() : error;
    } finally {
      if (fd !== undefined) fs.closeSync(fd);
    }
  }

  private changedError(): TransferError {
    const shown = printable(this.path.toString());
    return new TransferError('failed', `${shown} changed here during the transfer: run it again`);
  }
}

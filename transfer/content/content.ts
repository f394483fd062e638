import { createHash } from 'node:crypto';
import type { Stats } from 'node:fs';
import { messageOf, UsageError } from '../../config/errors.js';
import { EDITION_BYTES, type Attributes } from '../../wire/transfer/offer.js';
import { printable } from '../../wire/text.js';
import type { ByteReader, Extent } from '../disk/chunks.js';
import { nameFault, quoteName } from '../disk/file-name.js';
import { TransferError } from '../errors.js';

/** The bytes that a sender offers, wherever they come from. */
export interface TransferContent {
  name: string;
  sizeBytes: number;
  /** How many of those bytes are not holes. */
  storedBytes: number;
  /** See `Offer`. */
  edition: Buffer;
  /** The list of files with which the content starts, if it is an archive. */
  manifest?: Buffer;
  /** Where each file that is not empty lies in the content. */
  files: Extent[];
  attributes?: Attributes;
  read: ByteReader;
  /** Throws if the source is seen to have changed. Call it a few times a second. */
  assertUnchanged(): void;
  close(): void;
}

/** Any write changes `ctimeMs`, which nobody can set back. */
export function stampOf({ dev, ino, size, mtimeMs, ctimeMs }: Stats): string {
  return [dev, ino, size, mtimeMs, ctimeMs].join();
}

export function editionOf(stamps: string[]): Buffer {
  return createHash('sha256').update(stamps.join('\n')).digest().subarray(0, EDITION_BYTES);
}

export function changedError(path: string, how = 'changed'): TransferError {
  return new TransferError('failed', `${quoteName(path)} ${how} while being sent`);
}

export function checkName(name: string, remedy = 'give another with --name'): void {
  const fault = nameFault(Buffer.from(name));
  if (!fault) return;
  throw new UsageError(
    `receivers would refuse the name ${quoteName(name)}, as ${fault}: ${remedy}`,
  );
}

/** Before the transfer: turns a failure to look at a path into an error that names it. */
export function reading<T>(path: string | Buffer, look: () => T): T {
  try {
    return look();
  } catch (error) {
    const message = `cannot read ${path.toString()}: ${messageOf(error)}`;
    throw new UsageError(printable(message), { cause: error });
  }
}

/** The same during the transfer, when it is no fault of the command line. */
export function stillReading<T>(path: string | Buffer, look: () => T): T {
  try {
    return look();
  } catch (error) {
    if (error instanceof TransferError) throw error;
    const message = `cannot read ${path.toString()} any more: ${messageOf(error)}`;
    throw new TransferError('failed', printable(message), { cause: error });
  }
}

import { createHash } from 'node:crypto';
import type { Stats } from 'node:fs';
import { messageOf, UsageError } from '../../config/errors.js';
import { EDITION_BYTES, type Attributes } from '../../wire/transfer/offer.js';
import type { ByteReader } from '../disk/chunks.js';
import { nameFault, printable, quoteName } from '../disk/file-name.js';
import { TransferError } from '../errors.js';

/** The bytes that a sender offers, wherever they come from. */
export interface TransferContent {
  name: string;
  sizeBytes: number;
  /** See `Offer`. */
  edition: Buffer;
  archive: boolean;
  attributes?: Attributes;
  read: ByteReader;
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

export function assertSame(
  path: string,
  before: Pick<Stats, 'size' | 'mtimeMs'>,
  now: Stats,
): void {
  if (now.size === before.size && now.mtimeMs === before.mtimeMs) return;
  throw new TransferError('failed', `${quoteName(path)} changed while being sent`);
}

export function checkName(name: string, remedy = 'give another with --name'): void {
  const fault = nameFault(Buffer.from(name));
  if (!fault) return;
  throw new UsageError(
    `receivers would refuse the name ${quoteName(name)}, as ${fault}: ${remedy}`,
  );
}

/** Turns a failure to look at a path into an error that names it. */
export function reading<T>(path: string | Buffer, look: () => T): T {
  try {
    return look();
  } catch (error) {
    const message = `cannot read ${path.toString()}: ${messageOf(error)}`;
    throw new UsageError(printable(message), { cause: error });
  }
}

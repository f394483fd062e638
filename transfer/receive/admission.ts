import { constants } from 'node:fs';
import { access, lstat, mkdir, open } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf, UsageError } from '../../config/errors.js';
import { formatSize } from '../../config/units.js';
import type { Announcement } from '../../wire/transfer.js';
import { partialFileBytes } from '../disk/block-io.js';
import { codeOf, TransferError } from '../errors.js';
import { nameFault, quoteName } from '../disk/file-name.js';
import { FileHash } from '../disk/hash.js';
import { layoutOf, MAX_FILE_BYTES, type Layout } from '../coding/layout.js';
import { freeBytes } from '../disk/partial-file.js';

export const DEFAULT_MAX_BYTES = 16 * 2 ** 30;

export interface AdmissionRules {
  /** Where the file goes. It is created if it is missing. */
  directory: string;
  /** Replace a different file of the same name. */
  overwrite?: boolean;
  /** Refuse a larger file. 16 GiB by default. */
  maxBytes?: number;
  signal?: AbortSignal;
}

export async function prepareDirectory(directory: string): Promise<void> {
  try {
    await mkdir(directory, { recursive: true });
    await access(directory, constants.W_OK | constants.X_OK);
  } catch (error) {
    const cause = codeOf(error) === 'EEXIST' ? 'it is not a directory' : messageOf(error);
    throw new UsageError(`cannot write in ${directory}: ${cause}`, { cause: error });
  }
}

async function hasHash(path: string, wanted: Announcement, signal?: AbortSignal): Promise<boolean> {
  const file = await open(path, constants.O_RDONLY | constants.O_NOFOLLOW).catch(() => undefined);
  if (!file) return false;
  try {
    const hash = await new FileHash(file).advanceTo(wanted.sizeBytes, signal);
    return hash.digest().equals(wanted.sha256);
  } finally {
    await file.close();
  }
}

/** The layout of an announced file that may be written, or 'present' if it is already there. */
export async function admit(
  announcement: Announcement,
  { directory, overwrite, maxBytes = DEFAULT_MAX_BYTES, signal }: AdmissionRules,
): Promise<Layout | 'present'> {
  const { sizeBytes, symbolBytes, blockSymbols } = announcement;
  const name = announcement.name.toString();
  const refusal = (reason: TransferError['reason'], cause: string): TransferError =>
    new TransferError(reason, `refused ${quoteName(name)}: ${cause}`);

  const fault = nameFault(announcement.name);
  if (fault) throw refusal('bad-name', `the name is not safe, as ${fault}`);
  const limit = Math.min(maxBytes, MAX_FILE_BYTES);
  if (sizeBytes > limit) {
    throw refusal('too-large', `its ${sizeBytes} bytes exceed the limit of ${limit} (--max-size)`);
  }
  const layout = layoutOf(sizeBytes, symbolBytes, blockSymbols);
  if (!layout) {
    throw refusal('failed', `blocks of ${blockSymbols} × ${symbolBytes} bytes are out of range`);
  }

  const path = join(directory, name);
  const existing = await lstat(path).catch((error) => {
    if (codeOf(error) !== 'ENOENT') throw error;
  });
  if (existing) {
    const alike = existing.isFile() && existing.size === sizeBytes;
    if (alike && (await hasHash(path, announcement, signal))) return 'present';
    if (existing.isDirectory()) throw refusal('exists', `${path} is a directory`);
    if (!overwrite) throw refusal('exists', `${path} exists and differs (--overwrite replaces it)`);
  }
  const [needed, free] = [partialFileBytes(layout), freeBytes(directory)];
  if (needed > free) {
    const cause = `it needs ${formatSize(needed)}, and ${directory} has ${formatSize(free)} free`;
    throw refusal('no-space', cause);
  }
  return layout;
}

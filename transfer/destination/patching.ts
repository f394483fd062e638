/**
 * A changed file is normally built beside its older copy and renamed over it, so that a crash leaves
 * one or the other. Where there is no room for both, the older copy is patched where it lies.
 */
import * as fs from 'node:fs';
import type { Attributes } from '../../wire/transfer/offer.js';
import { printable } from '../../wire/text.js';
import { syncFile } from '../disk/folder.js';
import type { PartialFile } from '../disk/partial-file.js';
import { UNSTOPPABLE } from '../disk/time-slicer.js';
import { setTime } from './attributes.js';
import { ContentWriter } from './content-writer.js';
import { openExisting, OlderFile, type OlderCopy } from './older-copy.js';

/** Left free besides the files' own bytes, for folders and the file system's own records. */
const SPARE_BYTES = 256 * 1024;
const SPARE_PART = 0.01;

export function withSpare(bytes: number): number {
  return bytes === 0 ? 0 : (1 + SPARE_PART) * bytes + SPARE_BYTES;
}

/** Of the copies of changed files, the fewest to patch so that the others fit in `freeBytes`. */
export function chooseToPatch(copies: OlderCopy[], freeBytes: number): Set<OlderFile> {
  const files = copies.filter((copy) => copy instanceof OlderFile);
  const chosen = new Set<OlderFile>();
  let copiedBytes = files.reduce((bytes, file) => bytes + file.copiedBytes, 0);
  for (const file of files.sort((a, b) => b.copiedBytes - a.copiedBytes)) {
    if (withSpare(copiedBytes) <= Math.max(0, freeBytes)) break;
    if (!file.patchable) continue;
    chosen.add(file);
    copiedBytes -= file.copiedBytes;
  }
  return chosen;
}

export interface Patch {
  copy: OlderFile;
  /** Where to open it, and how to name it. */
  path: Buffer;
  shown: string;
  attributes: Attributes | undefined;
}

/** It cannot be interrupted, since that would leave a file that is part old and part new. */
export async function patchInPlace(
  { copy, path, shown, attributes }: Patch,
  file: PartialFile,
  onWarning: (message: string) => void,
): Promise<void> {
  const fd = openExisting(path, fs.constants.O_RDWR);
  try {
    const stats = fs.fstatSync(fd);
    copy.assertUnchanged(stats);
    onWarning(
      `there is no room for a second copy of ${printable(shown)}, so it is changed in place`,
    );
    // New content must not inherit a set-id bit, which the kernel leaves alone when root writes.
    if (stats.mode & 0o6000) fs.fchmodSync(fd, stats.mode & 0o1777);
    await new ContentWriter(file, UNSTOPPABLE).patch(copy, fd);
    if (attributes) setTime(fd, attributes);
    await syncFile(fd);
  } finally {
    fs.closeSync(fd);
  }
}

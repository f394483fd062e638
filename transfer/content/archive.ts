import { closeSync, constants, fstatSync, openSync } from 'node:fs';
import { messageOf, UsageError } from '../../config/errors.js';
import { formatSize } from '../../config/units.js';
import { MAX_MANIFEST_BYTES, writeManifest } from '../../wire/transfer/manifest.js';
import { readPadded } from '../disk/block-io.js';
import { printable } from '../disk/file-name.js';
import { TransferError } from '../errors.js';
import { assertSame, editionOf, type TransferContent } from './content.js';
import type { SourceEntry } from './walk.js';

/** A manifest and its files as one run of bytes, read from where they lie. */
export class Archive implements TransferContent {
  readonly archive = true;
  readonly sizeBytes: number;
  readonly edition: Buffer;
  private readonly manifest: Buffer;
  /** The files that are not empty, by where they start. */
  private readonly files: { found: SourceEntry; startBytes: number }[] = [];

  constructor(
    readonly name: string,
    entries: SourceEntry[],
  ) {
    this.manifest = writeManifest(entries);
    if (this.manifest.length > MAX_MANIFEST_BYTES) {
      const limit = formatSize(MAX_MANIFEST_BYTES);
      throw new UsageError(`the list of files takes over ${limit}: send them in parts`);
    }
    this.edition = editionOf(entries.map(({ name, stamp }) => `${name.toString('hex')} ${stamp}`));
    this.sizeBytes = this.manifest.length;
    for (const found of entries) {
      if (found.sizeBytes > 0) this.files.push({ found, startBytes: this.sizeBytes });
      this.sizeBytes += found.sizeBytes;
    }
  }

  readonly read = (out: Buffer, position: number): void => {
    const { files, manifest } = this;
    let done = position < manifest.length ? manifest.copy(out, 0, position) : 0;
    for (let n = this.indexAt(position); n < files.length && done < out.length; n++) {
      const { found, startBytes } = files[n];
      const offset = position + done - startBytes;
      const part = out.subarray(done, done + found.sizeBytes - offset);
      readPart(found, part, offset);
      done += part.length;
    }
    out.fill(0, done);
  };

  /** Each file is checked whenever it is read. */
  assertUnchanged(): void {}

  /** No file stays open. */
  close(): void {}

  /** The first file that ends after `position`. */
  private indexAt(position: number): number {
    let [low, high] = [0, this.files.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      const { found, startBytes } = this.files[middle];
      if (startBytes + found.sizeBytes > position) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}

function readPart({ path, sizeBytes, mtimeMs }: SourceEntry, out: Buffer, offset: number): void {
  let fd: number | undefined;
  try {
    fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    readPadded(fd, out, offset);
    assertSame(path.toString(), { size: sizeBytes, mtimeMs }, fstatSync(fd));
  } catch (error) {
    if (error instanceof TransferError) throw error;
    const message = `cannot read ${path.toString()} any more: ${messageOf(error)}`;
    throw new TransferError('failed', printable(message), { cause: error });
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

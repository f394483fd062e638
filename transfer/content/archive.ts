import * as fs from 'node:fs';
import { UsageError } from '../../config/errors.js';
import { formatSize } from '../../config/units.js';
import { MAX_MANIFEST_BYTES, TOP, writeManifest } from '../../wire/transfer/manifest.js';
import { readPadded } from '../disk/block-io.js';
import type { ByteReader } from '../disk/chunks.js';
import { concatenate, partOf, type ContentPart } from '../disk/concatenation.js';
import { quoteName } from '../disk/file-name.js';
import { isSameVersion } from '../disk/file-version.js';
import { changedError, editionOf, stillReading, type TransferContent } from './content.js';
import type { SourceEntry } from './walk.js';

/** One call of `assertUnchanged` looks at this many entries, and the next goes on from there. */
const WATCHED_ENTRIES = 256;

/** A manifest and its files as one run of bytes, read from where they lie. */
export class Archive implements TransferContent {
  readonly sizeBytes: number;
  readonly storedBytes: number;
  readonly edition: Buffer;
  readonly manifest: Buffer;
  readonly files: ContentPart[] = [];
  readonly read: ByteReader;
  private watched = 0;
  private warned = false;

  constructor(
    readonly name: string,
    private readonly entries: SourceEntry[],
    private readonly onWarning: (message: string) => void,
  ) {
    this.manifest = writeManifest(entries);
    if (this.manifest.length > MAX_MANIFEST_BYTES) {
      const limit = formatSize(MAX_MANIFEST_BYTES);
      throw new UsageError(`the list of files takes over ${limit}: send them in parts`);
    }
    this.edition = editionOf(entries.map(({ name, stamp }) => `${name.toString('hex')} ${stamp}`));
    this.sizeBytes = this.storedBytes = this.manifest.length;
    for (const entry of entries) {
      const { sizeBytes, snapshot } = entry;
      if (sizeBytes === 0) continue;
      const read = snapshot ? partOf(snapshot).read : readerOf(entry);
      this.files.push({ startBytes: this.sizeBytes, sizeBytes, read });
      this.sizeBytes += sizeBytes;
      this.storedBytes += entry.storedBytes;
    }
    this.read = concatenate([partOf(this.manifest), ...this.files]);
  }

  /** Each file is also checked whenever it is read. This is for a sender that nobody asks. */
  assertUnchanged(): void {
    const { entries } = this;
    for (let n = 0; n < Math.min(WATCHED_ENTRIES, entries.length); n++) {
      const entry = entries[this.watched++ % entries.length];
      stillReading(entry.path, () => this.check(entry));
    }
  }

  /** No file stays open. */
  close(): void {}

  private check({ kind, parent, path, version, snapshot, childCount }: SourceEntry): void {
    if (snapshot) return;
    const stats = parent === TOP ? fs.statSync(path) : fs.lstatSync(path);
    if (isSameVersion(version, stats)) return;
    if (kind !== 'folder') throw changedError(path.toString());
    // What was listed is still as it was, so a folder that only gains a file does no harm.
    if (this.warned || fs.readdirSync(path).length <= childCount) return;
    this.warned = true;
    this.onWarning(
      `${quoteName(path.toString())} has new files since the start, and they are not sent`,
    );
  }
}

function readerOf({ path, version }: SourceEntry): ByteReader {
  return (out, offset) =>
    stillReading(path, () => {
      const fd = fs.openSync(path, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
      try {
        const whole = readPadded(fd, out, offset) === out.length;
        if (!whole || !isSameVersion(version, fs.fstatSync(fd)))
          throw changedError(path.toString());
      } finally {
        fs.closeSync(fd);
      }
    });
}

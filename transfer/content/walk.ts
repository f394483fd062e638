import * as fs from 'node:fs';
import { UsageError } from '../../config/errors.js';
import { MAX_DEPTH, MAX_ENTRIES, TOP, type ManifestEntry } from '../../wire/transfer/manifest.js';
import { printable } from '../../wire/text.js';
import { storedBytesOf, versionOf, type FileVersion } from '../disk/file-version.js';
import { childPath } from '../disk/folder.js';
import { reading, stampOf } from './content.js';
import { Snapshots, stampOfSnapshot } from './snapshot.js';

export interface SourceEntry extends ManifestEntry {
  /** Bytes, since a name need not be UTF-8. */
  path: Buffer;
  /** Changes whenever the entry may have. */
  stamp: string;
  version: FileVersion;
  storedBytes: number;
  /** The content of a file whose stated size is not its length. */
  snapshot: Buffer | undefined;
  /** How many names a folder held. */
  childCount: number;
}

export interface Root {
  path: string;
  name: string;
}

const NO_TARGET = Buffer.alloc(0);

function kindOf(stats: fs.Stats): ManifestEntry['kind'] | undefined {
  if (stats.isFile()) return 'file';
  if (stats.isDirectory()) return 'folder';
  return stats.isSymbolicLink() ? 'link' : undefined;
}

/** All that lies under the roots, in a fixed order. Only a root that is a link is followed. */
export function walk(roots: Root[], onWarning: (message: string) => void): SourceEntry[] {
  const found: SourceEntry[] = [];
  const snapshots = new Snapshots();

  /** Also shows now, and not in the middle of the transfer, that the file can be read. */
  function snapshotOf(path: Buffer, stats: fs.Stats): Buffer | undefined {
    const fd = fs.openSync(path, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
    try {
      return snapshots.takeIfNeeded(fd, stats);
    } finally {
      fs.closeSync(fd);
    }
  }

  function visit(path: Buffer, name: Buffer, parent: number, depth: number): void {
    const stats = reading(path, () => (parent === TOP ? fs.statSync(path) : fs.lstatSync(path)));
    const kind = kindOf(stats);
    if (!kind) {
      const what = `${printable(path.toString())} is no file, folder or link`;
      if (parent === TOP) throw new UsageError(`${what}: send it by itself`);
      return onWarning(`${what}, and is left out`);
    }
    if (found.length === MAX_ENTRIES) {
      throw new UsageError(`there are over ${MAX_ENTRIES} files and folders: send them in parts`);
    }
    if (depth > MAX_DEPTH) {
      throw new UsageError(`${printable(path.toString())} lies over ${MAX_DEPTH} folders deep`);
    }
    const snapshot = kind === 'file' ? reading(path, () => snapshotOf(path, stats)) : undefined;
    const names = kind === 'folder' ? reading(path, () => fs.readdirSync(path, 'buffer')) : [];
    const index = found.length;
    found.push({
      ...{ kind, parent, name, path, snapshot, mode: stats.mode, mtimeMs: stats.mtimeMs },
      sizeBytes: snapshot?.length ?? (kind === 'file' ? stats.size : 0),
      storedBytes: snapshot?.length ?? storedBytesOf(stats),
      target: kind === 'link' ? reading(path, () => fs.readlinkSync(path, 'buffer')) : NO_TARGET,
      stamp: snapshot ? stampOfSnapshot(snapshot) : stampOf(stats),
      version: versionOf(stats),
      childCount: names.length,
    });
    names.sort(Buffer.compare);
    for (const child of names) visit(childPath(path, child), child, index, depth + 1);
  }

  for (const { path, name } of roots) visit(Buffer.from(path), Buffer.from(name), TOP, 1);
  return found;
}

import * as fs from 'node:fs';
import { UsageError } from '../../config/errors.js';
import { MAX_DEPTH, MAX_ENTRIES, TOP, type ManifestEntry } from '../../wire/transfer/manifest.js';
import { printable } from '../disk/file-name.js';
import { childPath } from '../disk/folder.js';
import { reading, stampOf } from './content.js';

export interface SourceEntry extends ManifestEntry {
  /** Bytes, since a name need not be UTF-8. */
  path: Buffer;
  stamp: string;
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
    if (kind === 'file') reading(path, () => fs.accessSync(path, fs.constants.R_OK));
    const index = found.length;
    found.push({
      ...{ kind, parent, name, path, mode: stats.mode, mtimeMs: stats.mtimeMs },
      sizeBytes: kind === 'file' ? stats.size : 0,
      target: kind === 'link' ? reading(path, () => fs.readlinkSync(path, 'buffer')) : NO_TARGET,
      stamp: stampOf(stats),
    });
    if (kind !== 'folder') return;
    const names = reading(path, () => fs.readdirSync(path, 'buffer')).sort(Buffer.compare);
    for (const child of names) visit(childPath(path, child), child, index, depth + 1);
  }

  for (const { path, name } of roots) visit(Buffer.from(path), Buffer.from(name), TOP, 1);
  return found;
}

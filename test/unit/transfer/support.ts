import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { seededRandom } from '../../../math/random.js';
import { runCodecJob, spaceBytes } from '../../../transfer/coding/codec-jobs.js';
import { childPath } from '../../../transfer/disk/folder.js';
import { SymbolSource } from '../../../transfer/send/symbol-source.js';

export const bytesOf = (length) =>
  createHash('shake128', { outputLength: length }).update(String(length)).digest();

export const sha256Of = (bytes) => createHash('sha256').update(bytes).digest();

export function scratchDirectory() {
  const directory = fs.mkdtempSync(join(tmpdir(), 'tufnet-transfer-'));
  onTestFinished(() => fs.rmSync(directory, { recursive: true, force: true }));
  return directory;
}

export const inlineCodec = {
  async run(job, load, unload) {
    const space = Buffer.alloc(spaceBytes(job.layout));
    load?.(space);
    const succeeded = runCodecJob(job, space);
    if (succeeded) unload?.(space);
    return succeeded;
  },
  close: async () => undefined,
};

export function sourceOf(content, layout) {
  const read = (out, position) => content.subarray(position).copy(out.fill(0));
  const settings = {
    layout,
    read,
    spoolDirectory: tmpdir(),
    codec: inlineCodec,
    onWarning: expect.unreachable,
  };
  const source = new SymbolSource(settings, seededRandom(5));
  onTestFinished(() => source.close());
  return source;
}

/** A folder with one of everything. */
export function makeTree(within) {
  const kit = join(within, 'kit');
  for (const folder of ['empty', 'bin/deep/er', '.git'])
    fs.mkdirSync(join(kit, folder), { recursive: true });
  const files = { '.env': 30, 'bin/tool': 70_000, 'bin/deep/er/blank': 0, '.git/a\nb \\ é': 5 };
  for (const [name, bytes] of Object.entries(files))
    fs.writeFileSync(join(kit, name), bytesOf(bytes));
  fs.writeFileSync(Buffer.from(`${kit}/latin-\xe9`, 'latin1'), 'no UTF-8');
  const links = { near: 'bin/tool', folder: 'bin', out: '../..', dangling: '/no/such/file' };
  for (const [name, target] of Object.entries(links)) fs.symlinkSync(target, join(kit, name));
  const modes = { '.env': 0o400, 'bin/tool': 0o755, empty: 0o1777, '.git': 0o700 };
  for (const [name, mode] of Object.entries(modes)) fs.chmodSync(join(kit, name), mode);
  for (const name of ['.env', 'near', 'bin', 'empty', '.'])
    fs.lutimesSync(join(kit, name), 1e9, 1e9 + 0.25);
  fs.utimesSync(join(kit, 'bin/tool'), '-86400', '-86400');
  return kit;
}

/** All that a transfer should carry over, with times to the millisecond. */
export function describeTree(path) {
  const stats = fs.lstatSync(path);
  const own = { mode: stats.mode.toString(8), mtimeMs: Math.floor(stats.mtimeMs + 0.0001) };
  if (stats.isSymbolicLink()) return { ...own, target: fs.readlinkSync(path) };
  if (stats.isFile()) return { ...own, sha256: sha256Of(fs.readFileSync(path)).toString('hex') };
  const children = fs
    .readdirSync(path, 'buffer')
    .map((name) => [name.toString('latin1'), describeTree(childPath(Buffer.from(path), name))]);
  return { ...own, children: Object.fromEntries(children) };
}

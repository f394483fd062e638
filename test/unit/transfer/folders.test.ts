import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Archive } from '../../../transfer/content/archive.js';
import { openDestination } from '../../../transfer/destination/open.js';
import { Folder } from '../../../transfer/disk/folder.js';
import { Storage } from '../../../transfer/receive/storage.js';
import { TOP } from '../../../wire/transfer/manifest.js';
import { open, transferTo, withoutCatalog } from './link.js';
import { describeTree, makeTree, scratchDirectory } from './support.js';

function stage(alter) {
  const root = scratchDirectory();
  const [out, outside] = ['out', 'outside'].map((name) => join(root, name));
  for (const folder of [out, outside]) fs.mkdirSync(folder);
  const kit = makeTree(root);
  const send = (path, options) => transferTo(path, { directory: out, ...options }, { alter });
  return { root, out, outside, kit, send, copy: join(out, 'kit'), tool: join(kit, 'bin/tool') };
}

describe.each([
  ['with', undefined],
  ['without', withoutCatalog],
])('a folder from a sender %s a catalog', (_, alter) => {
  it('arrives with its modes, times, links, odd names and empty folders', async () => {
    const { out, kit, copy, send } = stage(alter);
    expect(await send(`${kit}/.`)).toMatchObject({ paths: [copy], alreadyPresent: false });
    expect([fs.readdirSync(out), describeTree(copy)]).toEqual([['kit'], describeTree(kit)]);
    expect(await send(kit)).toMatchObject({ alreadyPresent: true });
  });

  it('reads the same in pieces of any size', async () => {
    const content = await open(stage(alter).kit);
    const [whole, pieces] = [1, 2].map((fill) => Buffer.alloc(content.sizeBytes + 50, fill));
    content.read(whole, 0);
    for (let at = 0; at < pieces.length; at += 37) content.read(pieces.subarray(at, at + 37), at);
    expect(pieces.equals(whole)).toBe(true);
  });

  it('is merged with what is there, but a conflict changes nothing', async () => {
    const { kit, copy, send } = stage(alter);
    fs.mkdirSync(join(copy, 'bin'), { recursive: true });
    fs.writeFileSync(join(copy, 'mine'), '');
    fs.writeFileSync(join(copy, 'bin/tool'), 'other', { mode: 0o600 });
    const before = describeTree(copy);
    await expect(send(kit)).rejects.toThrow(/kit\/bin\/tool exists and differs/);
    expect(describeTree(copy)).toEqual(before);

    await send(kit, { overwrite: true });
    expect(fs.readdirSync(copy).sort()).toEqual([...fs.readdirSync(kit), 'mine'].sort());
    expect(fs.statSync(join(copy, 'bin/tool'))).toMatchObject({ size: 70_000, mode: 0o100600 });
  });

  it.each(['kit', 'kit/bin', 'kit/bin/tool'])(
    'is not written through a link at %s',
    async (place) => {
      const { out, outside, kit, send } = stage(alter);
      fs.mkdirSync(join(out, place, '..'), { recursive: true });
      fs.symlinkSync(place.endsWith('tool') ? join(outside, 'new') : outside, join(out, place));
      await expect(send(kit)).rejects.toMatchObject({ reason: 'exists' });
      await send(kit, { overwrite: true });
      expect(fs.readdirSync(outside)).toEqual([]);
      expect(fs.lstatSync(join(out, place)).isSymbolicLink()).toBe(false);
    },
  );

  it('takes no set-id bit, from the sender or from the file that it replaces', async () => {
    const { kit, copy, tool, send } = stage(alter);
    for (const path of [tool, join(kit, 'bin')]) fs.chmodSync(path, 0o6755);
    const modes = () =>
      ['bin', 'bin/tool'].map((name) => fs.statSync(join(copy, name)).mode & 0o7777);
    await send(kit);
    expect(modes()).toEqual([0o755, 0o755]);
    fs.chmodSync(join(copy, 'bin/tool'), 0o4750);
    fs.appendFileSync(tool, 'more');
    await send(kit, { overwrite: true });
    expect(modes()).toEqual([0o755, 0o750]);
  });

  const entry = (kind, name, parent = TOP, target = '') => ({
    ...{ kind, parent, name: Buffer.from(name), target: Buffer.from(target) },
    ...{ sizeBytes: 0, storedBytes: 0, mode: 0o644, mtimeMs: 0 },
  });

  it.each([
    ['climbs out', [entry('folder', '..'), entry('file', 'x', 0)]],
    ['has a path for a name', [entry('file', '../outside/x')]],
    ['puts a file in a link', [entry('link', 'a', TOP, '../outside'), entry('file', 'x', 0)]],
    [
      'has a link and a folder of one name',
      [entry('link', 'a', TOP, '../outside'), entry('folder', 'a'), entry('file', 'x', 1)],
    ],
    ['plants a dot file at the top', [entry('file', '.profile')]],
    ['is empty', []],
  ])('is refused if its list %s', async (_, entries) => {
    const { out, outside } = stage(alter);
    const archive = Object.assign(new Archive('kit', entries), { assertUnchanged() {} });
    const delivery = transferTo(archive, { directory: out, overwrite: true }, { alter });
    await expect(delivery).rejects.toThrow(/^refused "kit"/);
    expect([fs.readdirSync(out), fs.readdirSync(outside)]).toEqual([[], []]);
  });
});

describe('a sender', () => {
  it('leaves out a FIFO in a folder, and says so', async () => {
    const { kit } = stage();
    execFileSync('mkfifo', [join(kit, 'pipe')]);
    const onWarning = vi.fn();
    await open(kit, { onWarning });
    expect(onWarning.mock.calls).toEqual([
      [`${kit}/pipe is no file, folder or link, and is left out`],
    ]);
    await expect(open(join(kit, 'pipe'))).rejects.toThrow(/pipe it to send-file -/);
  });

  it('refuses paths that are missing, hidden or of one name', async () => {
    const { kit, tool } = stage();
    await expect(open([tool, join(kit, 'nothing')])).rejects.toThrow(/cannot read .*nothing/);
    await expect(open([tool, join(kit, '.env')])).rejects.toThrow(
      /starts with a dot: send the folder/,
    );
    await expect(open([tool, tool])).rejects.toThrow(/would both arrive as "tool"/);
  });

  it('notices a file of a folder that changes or goes', async () => {
    const { kit, tool } = stage();
    const content = await open(kit);
    const read = () => content.read(Buffer.alloc(content.sizeBytes), 0);
    fs.appendFileSync(tool, 'more');
    expect(read).toThrow(/bin\/tool" changed while being sent/);
    expect((await open(kit)).edition).not.toEqual(content.edition);
    fs.rmSync(tool);
    expect(read).toThrow(/cannot read .*tool any more/);
  });
});

describe('a single file', () => {
  it('keeps its mode and time, and needs no second transfer', async () => {
    const { out, tool, send } = stage();
    await send(tool);
    expect(describeTree(out).children).toEqual({ tool: describeTree(tool) });
    expect(await send(tool)).toMatchObject({ alreadyPresent: true });
  });

  it('is refused where a different one or a link is, and a directory even when overwriting', async () => {
    const { out, tool, send } = stage();
    const path = join(out, 'tool');
    for (const make of [
      () => fs.writeFileSync(path, Buffer.alloc(70_000)),
      () => fs.symlinkSync('x', path),
    ]) {
      make();
      await expect(send(tool)).rejects.toThrow(/exists and differs/);
      fs.rmSync(path);
    }
    fs.mkdirSync(path);
    await expect(send(tool, { overwrite: true })).rejects.toThrow(/is a directory/);
    await expect(send(tool, { directory: tool })).rejects.toThrow(/it is not a directory/);
  });

  it('overwrites a symbolic link, and not its target', async () => {
    const { out, outside, tool, send } = stage();
    fs.symlinkSync(join(outside, 'x'), join(out, 'tool'));
    await send(tool, { overwrite: true });
    expect([fs.readdirSync(outside), describeTree(join(out, 'tool'))]).toEqual([
      [],
      describeTree(tool),
    ]);
  });

  it('loses neither file when the name was taken meanwhile', async () => {
    const { out, tool, send } = stage();
    const onStart = () => fs.writeFileSync(join(out, 'tool'), 'old');
    await expect(send(tool, { onStart })).rejects.toThrow(
      /appeared during the transfer.*\.received$/,
    );
    expect(
      fs
        .readdirSync(out)
        .sort()
        .map((name) => fs.statSync(join(out, name)).size),
    ).toEqual([3, 70_000]);
  });

  it('is refused while another receiver writes it to the same place', async () => {
    const destination = openDestination({ directory: scratchDirectory() });
    const storage = new Storage(destination, { name: Buffer.from('f') });
    expect(() => new Storage(destination, { name: Buffer.from('f') })).toThrow(/another receiver/);
    await storage.close();
  });
});

describe('a folder that cannot be flushed', () => {
  it('fails the transfer, of a file or of a folder', async () => {
    const { kit, tool, send } = stage();
    const sync = vi.spyOn(Folder.prototype, 'sync').mockRejectedValue(new Error('EIO'));
    onTestFinished(() => sync.mockRestore());
    for (const path of [kit, tool]) await expect(send(path)).rejects.toThrow('EIO');
  });

  it('is an error, unless the file system has no such call', async () => {
    await Folder.open('/proc').use((folder) => folder.sync());
    await expect(new Folder(2 ** 30).sync()).rejects.toMatchObject({ code: 'EBADF' });
  });
});

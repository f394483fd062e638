import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { openExisting } from '../../../transfer/destination/older-copy.js';
import { Folder } from '../../../transfer/disk/folder.js';
import { Workspace } from '../../../transfer/disk/workspace.js';
import { isSealed } from '../../../wire/transfer/seal.js';
import { open, transferTo } from './link.js';
import { bytesOf, makeTree, scratchDirectory } from './support.js';

function stage(bytes = 200_000) {
  const root = scratchDirectory();
  const [file, out, precious] = ['image', 'out', 'precious'].map((name) => join(root, name));
  fs.writeFileSync(file, bytesOf(bytes));
  fs.writeFileSync(precious, Buffer.alloc(bytes, 1));
  return { root, file, out, precious, host: { directory: out } };
}

/** Stops a transfer after its first symbols, and gives the workspace that it leaves. */
async function interrupt(file, host, symbols) {
  const stop = new AbortController();
  const alter = (message) => {
    if (message.type !== 'symbol' || symbols-- > 0) return message;
    stop.abort(new Error('stopped'));
  };
  await expect(transferTo(file, { ...host, signal: stop.signal }, { alter })).rejects.toThrow(
    'stopped',
  );
  return join(host.directory, fs.readdirSync(host.directory)[0]);
}

describe('a receiver', () => {
  it('discards content that fails its SHA-256', async () => {
    const { file, out, host } = stage();
    const alter = (message) =>
      message.id === 7 ? { ...message, data: message.data.fill(1) } : message;
    await expect(transferTo(file, host, { alter })).rejects.toMatchObject({ reason: 'corrupt' });
    expect(fs.readdirSync(out)).toEqual([]);
  });

  it.each([true, false])('encrypts all of its replies if encrypt is %s', async (encrypt) => {
    const { root, host } = stage();
    const { replies } = await transferTo(makeTree(root), host, { key: bytesOf(32), encrypt });
    expect(new Set(replies.map(isSealed))).toEqual(new Set([encrypt]));
    expect(Buffer.concat(replies).includes('pc0')).toBe(!encrypt);
  });

  it('that resumes counts only the bytes that came in this run', async () => {
    const { file, host } = stage();
    await interrupt(file, host, 100);
    const { resumedSymbols, receivedBytes } = await transferTo(file, host);
    expect(resumedSymbols).toBe(100);
    expect(receivedBytes).toBe((Math.ceil(200_000 / 1416) - 100) * 1416);
  });

  it('resumes a second push, and finds again what it had found before', async () => {
    const { file, out, host } = stage();
    fs.mkdirSync(out);
    fs.writeFileSync(join(out, 'image'), bytesOf(200_000).fill(1, 100_000));
    fs.utimesSync(file, 1, 1);
    await interrupt(file, { ...host, overwrite: true }, 30);
    const { resumedSymbols, usefulSymbols } = await transferTo(file, { ...host, overwrite: true });
    expect([resumedSymbols, usefulSymbols]).toEqual([30, 43]);
    expect(fs.readFileSync(join(out, 'image')).equals(bytesOf(200_000))).toBe(true);
  });
});

describe('a link in the place of', () => {
  it('a folder or an older copy is not opened', () => {
    const { root, precious } = stage();
    fs.symlinkSync(root, join(root, 'to-folder'));
    fs.symlinkSync(precious, join(root, 'to-file'));
    expect(() => Folder.openItself(join(root, 'to-folder'))).toThrow(/ENOTDIR/);
    expect(() => openExisting(Buffer.from(join(root, 'to-file')))).toThrow(/ELOOP/);
  });

  it('the stored state is not written through', async () => {
    const { file, precious, host } = stage();
    const state = join(await interrupt(file, host, 10), 'state');
    fs.rmSync(state);
    fs.symlinkSync(precious, state);
    await expect(transferTo(file, { ...host, onWarning() {} })).rejects.toThrow(/ELOOP/);
    expect(fs.readFileSync(precious).equals(Buffer.alloc(200_000, 1))).toBe(true);
  });

  it('the partial file is not written through', async () => {
    // A link's size is the length of its target, so this one passes for the partial file.
    const { file, precious, host } = stage(3000);
    const data = join(await interrupt(file, host, 1), 'data');
    fs.rmSync(data);
    fs.symlinkSync(precious.padStart(3000, '/'), data);
    await expect(transferTo(file, host)).rejects.toThrow(/ELOOP/);
    expect(fs.readFileSync(precious).equals(Buffer.alloc(3000, 1))).toBe(true);
  });
});

describe('a workspace', () => {
  it('stays locked until its files are deleted', async () => {
    const directory = scratchDirectory();
    const workspace = Workspace.open(directory, 'key');
    fs.writeFileSync(workspace.folder.at('data'), 'x');
    const rivals = [];
    const { unlinkSync } = fs.default;
    const unlink = vi.spyOn(fs.default, 'unlinkSync').mockImplementation((path) => {
      rivals.push(Workspace.open(directory, 'key'));
      unlinkSync(path);
    });
    syncBuiltinESMExports();
    onTestFinished(() => [unlink.mockRestore(), syncBuiltinESMExports()]);
    await workspace.close(false);
    expect([new Set(rivals), fs.readdirSync(directory)]).toEqual([new Set([undefined]), []]);
  });
});

describe('files whose stated size is not their length', () => {
  const paths = ['/proc/version', '/sys/class/net/lo/mtu'];

  it.each([[paths], [paths.slice(0, 1)], [paths.slice(1)]])(
    'arrive as they read: %j',
    async (sent) => {
      const { out, host } = stage();
      await transferTo(sent, host);
      for (const path of sent) {
        expect(fs.readFileSync(join(out, path.split('/').at(-1)), 'utf8')).toBe(
          execFileSync('cat', [path], { encoding: 'utf8' }),
        );
      }
    },
  );

  it('arrive in a folder, though they read differently each time', async () => {
    const { out, host } = stage();
    await transferTo('/proc/sys/kernel/random', host);
    expect(fs.readFileSync(join(out, 'random/uuid'), 'utf8')).toMatch(/^[-0-9a-f]{36}\n$/);
  });
});

describe.each(['alone', 'in a folder'])('a sender of a file %s', (how) => {
  async function watching(onWarning = expect.unreachable) {
    const folder = join(scratchDirectory(), 'kit');
    const file = join(folder, 'image');
    fs.mkdirSync(folder);
    fs.writeFileSync(file, 'old');
    fs.utimesSync(file, 1, 1);
    const content = await open(how === 'alone' ? file : folder, { onWarning });
    onTestFinished(() => content.close());
    // File times move in steps of a few milliseconds.
    await new Promise((wake) => setTimeout(wake, 15));
    return { file, check: () => content.assertUnchanged() };
  }

  it.each(['replaced', 'rewritten'])(
    'stops when it is %s with the same size and time',
    async (change) => {
      const { file, check } = await watching();
      const written = change === 'replaced' ? `${file}.new` : file;
      fs.writeFileSync(written, 'new');
      fs.utimesSync(written, 1, 1);
      fs.renameSync(written, file);
      expect(check).toThrow(/image" (changed|was replaced by another file) while being sent/);
    },
  );

  it('goes on when only its mode changes', async () => {
    const { file, check } = await watching();
    fs.chmodSync(file, 0o400);
    expect(check).not.toThrow();
  });

  it('warns once if it no longer sends what the path holds', async () => {
    const onWarning = vi.fn();
    const { file, check } = await watching(onWarning);
    if (how === 'alone') fs.rmSync(file);
    else fs.writeFileSync(`${file}.new`, '');
    check();
    check();
    expect(onWarning.mock.calls).toEqual([
      [expect.stringMatching(/moved or deleted|has new files/)],
    ]);
  });
});

import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { Readable, Writable } from 'node:stream';
import { describe, expect, it } from 'vitest';
import { seededRandom } from '../../../math/random.js';
import { transfer, transferTo, withoutCatalog } from './link.js';
import { bytesOf, describeTree, makeTree, scratchDirectory } from './support.js';

const MB = 2 ** 20;

function stage() {
  const root = scratchDirectory();
  const [kit, out] = ['kit', 'out'].map((name) => join(root, name));
  for (const folder of [kit, out]) fs.mkdirSync(folder);
  return { root, kit, out, copy: join(out, 'kit'), host: { directory: out, overwrite: true } };
}

/** `count` files in the sender's folder, and the same at each receiver. */
function fill(folders, count, bytes) {
  const all = bytesOf(count * bytes);
  for (const folder of folders) {
    fs.mkdirSync(folder, { recursive: true });
    for (let n = 0; n < count; n++) {
      fs.writeFileSync(join(folder, `file-${n}.bin`), all.subarray(n * bytes, (n + 1) * bytes));
    }
  }
}

function overwrite(path, position, data) {
  const fd = fs.openSync(path, 'r+');
  fs.writeSync(fd, data, 0, data.length, position);
  fs.closeSync(fd);
}

const expectSame = (a, b) => execFileSync('diff', ['--recursive', '--no-dereference', a, b]);
const storedBytes = (path) => 512 * fs.statSync(path).blocks;

describe('a second push', () => {
  it('of a folder sends only the files that changed, and next to nothing if none did', async () => {
    const { kit, copy, host } = stage();
    fill([kit, copy], 500, 8800);
    const same = await transferTo(kit, host);
    expect(same).toMatchObject({ alreadyPresent: true, receivedBytes: 0 });
    expect(same.sentPart).toBeLessThan(0.005);

    const untouched = fs.statSync(join(copy, 'file-1.bin')).ino;
    for (const n of [0, 77, 200, 201])
      fs.writeFileSync(join(kit, `file-${n}.bin`), randomBytes(8000 + n));
    fs.writeFileSync(join(kit, 'a new one'), randomBytes(8800));
    expect((await transferTo(kit, host)).sentPart).toBeLessThan(0.025);
    expectSame(kit, copy);
    expect(fs.statSync(join(copy, 'file-1.bin')).ino).toBe(untouched);
  });

  it.each(['alone', 'in a folder'])(
    'of a large file %s sends only the blocks that changed',
    async (how) => {
      const { kit, out, copy, host } = stage();
      const [image, old] = [kit, how === 'alone' ? out : copy].map((folder) =>
        join(folder, 'file-0.bin'),
      );
      fill([kit, join(old, '..')], 1, 8 * MB + 5);
      for (let block = 7; block < 2048; block += 100)
        overwrite(image, 4096 * block, randomBytes(4096));
      fs.utimesSync(image, 1, 1);
      expect((await transferTo(how === 'alone' ? image : kit, host)).sentPart).toBeLessThan(0.025);
      expectSame(image, old);
    },
  );

  it('serves hosts that finish comparing at different times with the same packets', async () => {
    const { root, kit } = stage();
    const copies = [0, 1, 2].map((n) => join(root, `pc${n}`, 'kit'));
    fill([kit, ...copies], 1, 2 * MB);
    overwrite(join(kit, 'file-0.bin'), MB, randomBytes(140_000));
    const hosts = copies.map((copy, n) => ({
      directory: join(copy, '..'),
      overwrite: true,
      delayMilliseconds: 150 * n,
    }));
    expect((await transfer(kit, hosts)).counts.symbol).toBeLessThan(110);
    for (const copy of copies) expectSame(kit, copy);
  });

  it.each([1, 2, 3, 4, 5, 6])(
    'makes any older folder the same, through loss (seed %i)',
    async (seed) => {
      const { root, kit, copy, host } = stage();
      const random = seededRandom(seed);
      const below = (limit) => Math.floor(random() * limit);
      fs.mkdirSync(copy);
      for (let n = 0; n < 30; n++) {
        const data = Buffer.from(bytesOf(below(10 ** (1 + below(6)))));
        const edits = [
          () => data,
          () => Buffer.from(data).fill(below(2), below(data.length), below(data.length)),
          () => data.subarray(0, below(data.length)),
          () => Buffer.concat([data, Buffer.alloc(below(9000), below(2))]),
          () => undefined,
        ];
        for (const folder of [kit, copy]) {
          const edited = edits[below(edits.length)]();
          if (edited) fs.writeFileSync(join(folder, String(n)), edited);
        }
      }
      const fresh = { directory: join(root, 'fresh') };
      const { outcomes } = await transfer(kit, [{ ...host, delete: true, lossRatio: 0.03 }, fresh]);
      expect(outcomes.filter((outcome) => outcome instanceof Error)).toEqual([]);
      for (const folder of [copy, join(fresh.directory, 'kit')]) expectSame(kit, folder);
    },
  );

  it('fails if an older copy changes after it was compared', async () => {
    const { kit, copy, host } = stage();
    fill([kit, copy], 2, 50_000);
    const onOffer = () => fs.writeFileSync(join(copy, 'file-1.bin'), Buffer.alloc(50_000, 1));
    await expect(transferTo(kit, { ...host, onOffer })).rejects.toThrow(/file-1.bin changed here/);
  });

  it('is not fooled by digests that match falsely', async () => {
    const { root, kit, copy, host } = stage();
    const decoy = join(root, 'decoy', 'kit');
    fill([kit, copy, decoy], 1, 50_000);
    const pages = [];
    const record = (message) => (
      message.kind === 'spans' && pages.push(Buffer.from(message.data)),
      message
    );
    await transferTo(decoy, host, { alter: record });
    overwrite(join(kit, 'file-0.bin'), 20_000, Buffer.from('new'));
    const replay = (message) =>
      message.kind === 'spans' ? { ...message, data: pages[0] } : message;
    await expect(transferTo(kit, host, { alter: replay })).rejects.toMatchObject({
      reason: 'corrupt',
    });
  });

  it('from a sender without a catalog sends everything, and changes only what differs', async () => {
    const { kit, copy, host } = stage();
    fill([kit, copy], 5, 50_000);
    fs.writeFileSync(join(kit, 'file-0.bin'), 'new');
    const untouched = fs.statSync(join(copy, 'file-1.bin')).ino;
    expect((await transferTo(kit, host, { alter: withoutCatalog })).sentPart).toBeGreaterThan(1);
    expectSame(kit, copy);
    expect(fs.statSync(join(copy, 'file-1.bin')).ino).toBe(untouched);
  });
});

describe('a refusal comes before any data is sent', () => {
  it.each([
    ['of another size', (path) => fs.appendFileSync(path, 'x'), /exists and differs/],
    ['of the same size', (path) => overwrite(path, 9, Buffer.from('xyz')), /exists and differs/],
    ['that is a folder here', (path) => [fs.rmSync(path), fs.mkdirSync(path)], /is a directory/],
  ])('for a file %s', async (_, change, message) => {
    const { kit, out, copy } = stage();
    fill([kit, copy], 20, 10_000);
    change(join(copy, 'file-9.bin'));
    const before = describeTree(copy);
    const error = await transferTo(kit, { directory: out }).catch((caught) => caught);
    expect([error.reason, error.message]).toEqual(['exists', expect.stringMatching(message)]);
    expect([error.counts.symbol, fs.readdirSync(out), describeTree(copy)]).toEqual([
      undefined,
      ['kit'],
      before,
    ]);
  });
});

describe('with delete', () => {
  it.each([undefined, withoutCatalog])(
    'a folder loses what the sender removed, and nothing else goes',
    async (alter) => {
      const root = scratchDirectory();
      const [kit, out, outside] = [makeTree(root), join(root, 'out'), join(root, 'outside')];
      const [copy, host] = [join(out, 'kit'), { directory: out, delete: true }];
      await transferTo(kit, host, { alter });
      fill([outside, join(out, 'beside'), join(copy, 'bin/old/deep')], 2, 10);
      fs.symlinkSync(outside, join(copy, 'bin/way-out'));
      fs.symlinkSync(outside, join(copy, 'bin/old/way-out'));
      fs.rmSync(join(kit, '.env'));
      fs.rmSync(join(kit, 'folder'));

      expect(await transferTo(kit, { directory: out }, { alter })).toMatchObject({
        alreadyPresent: true,
        removed: 0,
      });
      expect(await transferTo(kit, host, { alter })).toMatchObject({
        alreadyPresent: false,
        removed: 8,
      });
      expect(describeTree(copy)).toEqual(describeTree(kit));
      expect([outside, join(out, 'beside')].map((path) => fs.readdirSync(path).length)).toEqual([
        2, 2,
      ]);
    },
  );

  it('nothing goes if the transfer is refused or fails its check', async () => {
    const { kit, out, copy, host } = stage();
    fill([kit], 2, 5000);
    fill([copy], 3, 4000);
    const spoil = (message) =>
      message.type === 'symbol' ? { ...message, data: message.data.fill(1) } : message;
    await expect(transferTo(kit, { directory: out, delete: true })).rejects.toThrow(/--overwrite/);
    await expect(transferTo(kit, { ...host, delete: true }, { alter: spoil })).rejects.toThrow(
      /SHA-256/,
    );
    expect(fs.readdirSync(copy).length).toBe(3);
  });

  it('and overwrite, a file replaces a folder inside the transfer, but not one at the top', async () => {
    const { kit, out, copy, host } = stage();
    const file = join(kit, 'file-0.bin');
    fill([kit, join(copy, 'file-0.bin'), join(out, 'file-0.bin')], 1, 10);
    await transferTo(kit, { ...host, delete: true });
    expectSame(kit, copy);
    for (const source of [file, [file, kit]]) {
      await expect(transferTo(source, { ...host, delete: true })).rejects.toThrow(/is a directory/);
    }
  });
});

describe('zeros', () => {
  /** 16 MB with 40 separate blocks of data, and a hole at the end. */
  function makeImage(folder) {
    const path = join(folder, 'disk.img');
    fs.writeFileSync(path, '');
    for (let n = 0; n < 40; n++) overwrite(path, 4096 * (1 + n * n * 2), randomBytes(4096));
    fs.truncateSync(path, 16 * MB + 3);
    return path;
  }

  it.each(['alone', 'in a folder'])('of a file %s are not sent, and stay holes', async (how) => {
    const { kit, out, copy, host } = stage();
    const image = makeImage(kit);
    const received = join(how === 'alone' ? out : copy, 'disk.img');
    expect((await transferTo(how === 'alone' ? image : kit, host)).sentPart).toBeLessThan(0.02);
    expectSame(image, received);
    expect(storedBytes(received)).toBeLessThanOrEqual(storedBytes(image) + 8192);
  });

  it('replace data in an older copy', async () => {
    const { kit, out, host } = stage();
    const image = makeImage(kit);
    fs.writeFileSync(join(out, 'disk.img'), Buffer.alloc(2 * MB, 5));
    expect((await transferTo(image, host)).sentPart).toBeLessThan(0.02);
    expectSame(image, join(out, 'disk.img'));
  });

  it('go from a pipe to a pipe without being sent', async () => {
    const { root } = stage();
    const [pieces, received] = [
      [bytesOf(5000), Buffer.alloc(4 * MB), bytesOf(9), Buffer.alloc(MB)],
      [],
    ];
    const stream = new Writable({ write: (chunk, _, done) => done(void received.push(chunk)) });
    const { sentPart } = await transferTo(Readable.from(pieces), { stream, spoolDirectory: root });
    expect(sentPart).toBeLessThan(0.01);
    expect(Buffer.concat(received).equals(Buffer.concat(pieces))).toBe(true);
  });
});

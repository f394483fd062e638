/** Transfers onto real file systems that are small or limited. The packets stay in memory. */
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished } from 'vitest';
import { run } from '../../../lab/host/program.js';
import { kernelTest, Program, rootTest } from '../../support/kernel.js';
import { transferTo, withoutCatalog } from '../../unit/transfer/link.js';
import { bytesOf, scratchDirectory } from '../../unit/transfer/support.js';

const MB = 2 ** 20;
const expectSame = (a, b) => execFileSync('diff', ['--recursive', '--no-dereference', a, b]);

/** Runs `mount`, with the mount point as $0, in a mount namespace that ends with the test. */
async function mounted(root, mount, ...args) {
  const point = join(root, 'mnt');
  fs.mkdirSync(point);
  const script = `${mount} && echo ready >&2 && read _; umount --lazy "$0"`;
  const holder = new Program(['unshare', '--mount', 'sh', '-c', script, point, ...args]);
  onTestFinished(async () => [holder.child.stdin.end(), await holder.exited]);
  await holder.printed(/ready/);
  return `/proc/${holder.child.pid}/root${point}`;
}

const tmpfs = (root, bytes) =>
  mounted(root, 'mount -t tmpfs -o size="$1" none "$0"', String(bytes));

async function loopDevice(root, content) {
  fs.writeFileSync(join(root, 'disk'), content);
  const device = (await run(['losetup', '--find', '--show', join(root, 'disk')])).trim();
  onTestFinished(() => run(['losetup', '--detach', device]));
  return device;
}

function makeKit(root, sizes) {
  const kit = join(root, 'kit');
  fs.mkdirSync(join(kit, 'sub'), { recursive: true });
  sizes.forEach((bytes, n) => fs.writeFileSync(join(kit, 'sub', `file${n}`), randomBytes(bytes)));
  return kit;
}

function change(path, position, bytes) {
  const fd = fs.openSync(path, 'r+');
  fs.writeSync(fd, randomBytes(bytes), 0, bytes, position);
  fs.closeSync(fd);
}

describe('on a disk with little room', () => {
  kernelTest.for([undefined, withoutCatalog])(
    'a folder needs little more than its size',
    async (alter) => {
      const root = scratchDirectory();
      const kit = makeKit(root, [4 * MB, ...Array(200).fill(20_000)]);
      const directory = await tmpfs(root, 10 * MB);
      await transferTo(kit, { directory }, { alter });
      expectSame(kit, join(directory, 'kit'));
    },
  );

  kernelTest.for(['kit', 'kit/sub/file0'])(
    'a second push of %s needs room only for the changes',
    async (sent) => {
      const root = scratchDirectory();
      const kit = makeKit(root, [6 * MB, 50_000, 50_000]);
      const [source, warnings] = [join(root, sent), []];
      const host = {
        directory: await tmpfs(root, 8 * MB),
        overwrite: true,
        onWarning: (text) => warnings.push(text),
      };
      await transferTo(source, host);
      for (const n of [0, 1]) change(join(kit, `sub/file${n}`), 10_000, 30_000);
      fs.appendFileSync(join(kit, 'sub/file0'), 'more');
      const { path } = await transferTo(source, host);
      expectSame(source, path);
      expect(warnings).toEqual([expect.stringMatching(/no room for a second copy of .*file0/)]);
    },
  );

  kernelTest(
    'a file with another hard link is not changed in place, but refused at the start',
    async () => {
      const root = scratchDirectory();
      const file = join(makeKit(root, [3 * MB]), 'sub/file0');
      const host = { directory: await tmpfs(root, 4 * MB), overwrite: true };
      fs.linkSync((await transferTo(file, host)).path, join(host.directory, 'snapshot'));
      change(file, 0, 100);
      const error = await transferTo(file, host).catch((caught) => caught);
      expect([error.reason, error.counts.symbol]).toEqual(['no-space', undefined]);
      expect(fs.readdirSync(host.directory).sort()).toEqual(['file0', 'snapshot']);
    },
  );

  kernelTest('an image that is mostly holes fits, however large it is', async () => {
    const root = scratchDirectory();
    const file = join(makeKit(root, [MB]), 'sub/file0');
    fs.truncateSync(file, 30 * MB);
    expectSame(file, (await transferTo(file, { directory: await tmpfs(root, 2 * MB) })).path);
  });
});

kernelTest('delete leaves alone what is mounted inside the folder', async () => {
  const root = scratchDirectory();
  const [kit, warnings] = [makeKit(root, [10]), []];
  const mount =
    'mount -t tmpfs none "$0" && cd "$0" && mkdir -p home kit/old/home && touch home/mine kit/old/junk && mount --bind home kit/old/home';
  const directory = await mounted(root, mount);
  const { removed } = await transferTo(kit, {
    directory,
    delete: true,
    onWarning: (text) => warnings.push(text),
  });
  expect([removed, fs.readdirSync(join(directory, 'home'))]).toEqual([1, ['mine']]);
  expect(warnings).toEqual([expect.stringMatching(/kit\/old\/home is a mount point/)]);
});

rootTest(
  'a device gets only the blocks that differ, and zeros without their being sent',
  async () => {
    const root = scratchDirectory();
    const [image, old] = [join(root, 'image'), bytesOf(5 * MB)];
    const wanted = Buffer.from(old)
      .fill(0, MB + 5, 3 * MB)
      .fill(7, 100, 30_000);
    fs.writeFileSync(image, wanted.subarray(0, 4 * MB + 1));
    const host = { directory: await loopDevice(root, old), overwrite: true, spoolDirectory: root };
    expect((await transferTo(image, host)).sentPart).toBeLessThan(0.02);
    expect(fs.readFileSync(join(root, 'disk')).equals(wanted)).toBe(true);
    expect(await transferTo(image, host)).toMatchObject({ alreadyPresent: true, receivedBytes: 0 });
  },
);

async function exfat(root) {
  const device = await loopDevice(root, Buffer.alloc(16 * MB));
  await run(['mkfs.exfat', device]);
  return mounted(root, 'mount.exfat-fuse "$1" "$0"', device);
}

function share(root) {
  const policy = '--chmod-deny --chown-deny --chgrp-deny';
  return mounted(root, `mkdir "$1" && bindfs ${policy} "$1" "$0"`, join(root, 'served'));
}

rootTest.for([
  ['exFAT', exfat],
  ['a share that refuses chmod', share],
])('%s takes files and folders, and then their changes', async ([, mount]) => {
  const root = scratchDirectory();
  const kit = makeKit(root, [300_000, 5000, 0]);
  const directory = await mount(root);
  for (const overwrite of [false, true]) {
    for (const source of [kit, join(kit, 'sub/file0')]) {
      const { path } = await transferTo(source, { directory, overwrite, onWarning() {} });
      expectSame(source, path);
    }
    change(join(kit, 'sub/file0'), 1000, 10);
  }
  expect(fs.readdirSync(directory).sort()).toEqual(['file0', 'kit']);
});

rootTest(
  'exFAT refuses at the start what it cannot hold, and loses no file to letter case',
  async () => {
    const root = scratchDirectory();
    const kit = makeKit(root, [5000]);
    const host = { directory: await exfat(root), overwrite: true, delete: true, onWarning() {} };
    await transferTo(kit, host);
    for (const [name, make, message] of [
      ['link', fs.symlinkSync, /is a symbolic link/],
      ['a:b', fs.copyFileSync, /cannot hold the name "a:b"/],
      ['FILE0', fs.copyFileSync, /for one name/],
    ]) {
      make(join(kit, 'sub/file0'), join(kit, 'sub', name));
      const error = await transferTo(kit, host).catch((caught) => caught);
      expect([error.message, error.counts.symbol]).toEqual([
        expect.stringMatching(message),
        undefined,
      ]);
      fs.rmSync(join(kit, 'sub', name));
    }
    fs.renameSync(join(kit, 'sub/file0'), join(kit, 'sub/File0'));
    await transferTo(kit, host);
    expectSame(join(kit, 'sub/File0'), join(host.directory, 'kit/sub/File0'));
  },
);

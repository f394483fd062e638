import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { run } from '../../../lab/host/program.js';
import { kernelTest, rootTest, TUFNET } from '../../support/kernel.js';
import { bytesOf, describeTree, makeTree } from '../../unit/transfer/support.js';
import {
  ENDPOINT,
  makeFile,
  pair,
  receive,
  resultOf,
  send,
  sendWith,
  statesOf,
} from './support.js';

async function withLoopDevice(image, use) {
  const device = (await run(['losetup', '--find', '--show', image])).trim();
  try {
    await use(device);
  } finally {
    await run(['losetup', '--detach', device]);
  }
}

describe.concurrent('a transfer', () => {
  kernelTest('goes from standard input to standard output', async ({ network }) => {
    const { source, sink } = await pair(network);
    const text = bytesOf(700_000).toString('hex');
    const receiver = await receive(sink, { output: '-', flags: ['--spool-dir', sink.folder] });
    const sender = send(source, '-', '--receivers=1');
    sender.child.stdin.end(text);
    expect((await receiver.output()) === text).toBe(true);
    expect(await resultOf(sender)).toMatchObject({ name: 'stdin', complete: true });
    expect(fs.readdirSync(sink.folder)).toEqual([]);
  });

  kernelTest('to a pipe fails if the reader goes, or it is a folder', async ({ network }) => {
    const { source, sink } = await pair(network);
    const flags = ['--spool-dir', sink.folder, '--keep'];
    const receiver = await receive(sink, { output: '-', flags });
    receiver.child.stdout.destroy();
    for (const path of [makeTree(source.folder), makeFile(source, 500_000)]) {
      expect(await statesOf(send(source, path, '--receivers=1'))).toEqual(['failed']);
    }
    await receiver.printed(/a pipe takes one file[^]*cannot write the output: .*EPIPE/);
  });

  rootTest('goes from one block device to another, and no further', async ({ network }) => {
    const { source, sink } = await pair(network, { lossRatio: 0.02 });
    const [from, to] = [makeFile(source, 512 * 1001), join(sink.folder, 'disk')];
    fs.writeFileSync(to, Buffer.alloc(2 ** 20, 9));
    await withLoopDevice(from, (input) =>
      withLoopDevice(to, async (output) => {
        const where = ['-g', ENDPOINT.group, '-i', 'eth0', '-o', output];
        const unguarded = sink.spawn([...TUFNET, 'recv-file', ...where]);
        expect(await unguarded.exited).toBe(2);
        expect(unguarded.stderr).toMatch(/is a block device: --overwrite/);

        const flags = ['--overwrite', '--spool-dir', sink.folder];
        const receiver = await receive(sink, { output, flags });
        const otherSender = sink.spawn([...TUFNET, 'recv-file', ...where, ...flags]);
        expect(await otherSender.exited).toBe(2);
        expect(otherSender.stderr).toMatch(/mounted or in use/);
        send(source, input, '--receivers=1');
        expect(await resultOf(receiver)).toMatchObject({ path: output, sizeBytes: 512 * 1001 });
      }),
    );
    const expected = Buffer.alloc(2 ** 20, 9).fill(bytesOf(512 * 1001), 0, 512 * 1001);
    expect(fs.readFileSync(to).equals(expected)).toBe(true);
  });

  rootTest('goes between block devices that are standard input and output', async ({ network }) => {
    const { source, sink } = await pair(network);
    const [from, to] = [makeFile(source, 512 * 1001), join(sink.folder, 'disk')];
    fs.writeFileSync(to, Buffer.alloc(512 * 1001));
    await withLoopDevice(from, (input) =>
      withLoopDevice(to, async (output) => {
        const [wrapper, flags] = [
          ['sh', '-c', 'exec "$@" > "$0"', output],
          ['--spool-dir', sink.folder],
        ];
        const receiver = await receive(sink, { output: '-', wrapper, flags });
        const sender = sendWith(
          ['sh', '-c', 'exec "$@" < "$0"', input, ...TUFNET],
          source,
          '-',
          '--receivers=1',
        );
        expect([await sender.exited, await receiver.exited]).toEqual([0, 0]);
      }),
    );
    expect(fs.readFileSync(to).equals(bytesOf(512 * 1001))).toBe(true);
  });

  kernelTest('is refused if standard input is a folder', async ({ network }) => {
    const { source } = await pair(network);
    const sender = sendWith(
      ['sh', '-c', 'exec "$@" < "$0"', source.folder, ...TUFNET],
      source,
      '-',
    );
    expect([await sender.exited, sender.stderr]).toEqual([
      2,
      'tufnet: standard input is a folder\n',
    ]);
  });

  rootTest(
    'updates read-only folders for a user who is bound by their modes',
    async ({ network }) => {
      const { source, sink } = await pair(network);
      const [kit, copy] = [join(source.folder, 'kit'), join(sink.folder, 'out/kit')];
      for (const folder of [join(kit, 'new'), join(copy, 'old')]) {
        fs.mkdirSync(folder, { recursive: true });
        for (const path of [join(folder, 'inner'), join(folder, '../file')])
          fs.writeFileSync(path, folder, { mode: 0o444 });
        for (const path of [folder, join(folder, '..')]) fs.chmodSync(path, 0o555);
      }
      const wrapper = ['setpriv', '--bounding-set', '-dac_override,-fowner'];
      const receiver = await receive(sink, { wrapper, flags: ['--overwrite', '--delete'] });
      send(source, kit, '--receivers=1');
      expect(await resultOf(receiver)).toMatchObject({ removed: 2 });
      expect(describeTree(copy)).toEqual(describeTree(kit));
    },
  );

  rootTest('that overwrites a file leaves its owner and mode', async ({ network }) => {
    const { source, sink } = await pair(network);
    const receiver = await receive(sink, { flags: ['--overwrite'] });
    const path = join(receiver.directory, 'data.bin');
    fs.writeFileSync(path, 'old', { mode: 0o600 });
    fs.chownSync(path, 1234, 5678);
    send(source, makeFile(source, 5000));
    expect([await receiver.exited, receiver.holds(5000)]).toEqual([0, true]);
    expect(fs.statSync(path)).toMatchObject({ mode: 0o100600, uid: 1234, gid: 5678 });
  });
});

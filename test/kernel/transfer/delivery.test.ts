import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { run } from '../../../lab/host/program.js';
import { receiveFile, sendFile } from '../../../transfer/index.js';
import { FAMILIES } from '../../../wire/ip/address.js';
import { releasedTufnet } from '../../compat/released.js';
import { kernelTest, receiveUdp } from '../../support/kernel.js';
import { bytesOf, describeTree, makeTree, sha256Of } from '../../unit/transfer/support.js';
import * as lab from './support.js';

const { ENDPOINT, GROUP, keyFlags, makeFile, pair, receive, resultOf, send, star, statesOf } = lab;

describe.concurrent.for(FAMILIES)('over %s', (family) => {
  kernelTest('a folder and a file reach a clean and a lossy host', async ({ network }) => {
    const links = { clean: {}, lossy: { lossRatio: 0.05 } };
    const { source, clean, lossy } = await star(network, links, { family });
    const receivers = await Promise.all([receive(clean), receive(lossy)]);
    const [kit, file] = [makeTree(source.folder), makeFile(source, 1_000_001)];
    const sent = await resultOf(send(source, kit, file, '--receivers', '2'));
    expect(sent).toMatchObject({ complete: true, tagged: true, hosts: 2 });
    for (const receiver of receivers) {
      expect((await resultOf(receiver)).sha256).toBe(sent.sha256);
      expect(receiver.files()).toEqual(['data.bin', 'kit']);
      expect(receiver.holds(1_000_001)).toBe(true);
      expect(describeTree(join(receiver.directory, 'kit'))).toEqual(describeTree(kit));
    }
  });

  kernelTest('a host that cannot reply is served by a carousel', async ({ network }) => {
    const link = { lossRatio: 0.1, reverse: { lossRatio: 1 } };
    const { source, sink } = await pair(network, link, { family });
    const receiver = await receive(sink);
    send(source, makeFile(source, 400_000), '--rate', '8mbit', '--carousel');
    await receiver.until('the file', () => receiver.files().includes('data.bin'));
    expect(receiver.holds(400_000)).toBe(true);
  });
});

describe.concurrent('a file transfer', () => {
  kernelTest.for([0, 1, 1417])(
    'of %i bytes works through the library',
    async (bytes, { network }) => {
      const { source, sink } = await pair(network);
      const path = makeFile(source, bytes);
      const hashes = [];
      const onStart = ({ sha256 }) => hashes.push(sha256);
      const [received, sent] = await Promise.all([
        sink.inside(() => receiveFile({ ...ENDPOINT, directory: sink.folder, onStart })),
        source.inside(() =>
          sendFile(path, { ...ENDPOINT, rate: 1e6, name: 'copy', receivers: 1, onStart }),
        ),
      ]);
      expect(readFileSync(join(sink.folder, 'copy'))).toEqual(bytesOf(bytes));
      expect(received.sha256).toBe(sha256Of(bytesOf(bytes)).toString('hex'));
      expect(hashes).toEqual([received.sha256, received.sha256]);
      expect(sent).toMatchObject({ complete: true, receivers: [{ address: sink.address }] });
    },
  );

  kernelTest('carousels for runs that come after the first has left', async ({ network }) => {
    const { source, sink } = await pair(network);
    const sender = send(source, makeFile(source, 300_000), '--carousel');
    await resultOf(await receive(sink, { folder: 'first' }));
    const late = await receive(sink, { folder: 'late' });
    expect(await resultOf(late)).toMatchObject({ alreadyPresent: false });
    expect(late.holds(300_000)).toBe(true);
    const again = await receive(sink, { folder: 'late' });
    expect(await resultOf(again)).toMatchObject({ alreadyPresent: true });
    expect(await sender.stop('SIGINT')).toBe(0);
    expect(await statesOf(sender)).toEqual(['done', 'done']);
  });

  kernelTest('with a key reaches only the receivers that hold it', async ({ network }) => {
    const { source, sink } = await pair(network);
    const [right, wrong] = [keyFlags(sink, 'right'), keyFlags(sink, 'wrong')];
    const [friend, stranger] = await Promise.all([
      receive(sink, { folder: 'friend', flags: right }),
      receive(sink, { folder: 'stranger', flags: wrong }),
    ]);
    const unsigned = send(source, makeFile(source, 10, 'unsigned'));
    await friend.printed(/key/);
    expect(await statesOf(send(source, makeFile(source, 200_000), ...right))).toEqual(['done']);
    expect((await resultOf(friend)).ignoredPackets).toBeGreaterThan(0);
    expect([friend.files(), stranger.files()]).toEqual([['data.bin'], []]);
    expect(friend.holds(200_000)).toBe(true);
    expect(await unsigned.stop('SIGINT')).toBe(1);
    expect(unsigned.stderr).toMatch(/no receiver was heard/);
  });

  kernelTest.for([true, false])(
    'hides its name and content if --encrypt is %s',
    async (encrypt, { network }) => {
      const { source, sink } = await pair(network);
      const key = keyFlags(sink);
      const path = join(source.folder, 'payroll.txt');
      writeFileSync(path, 'top secret '.repeat(5000));
      const overheard = receiveUdp(sink, 5007, GROUP);
      const receiver = await receive(sink, { flags: key });
      await resultOf(
        send(source, path, '--receivers=1', ...key, ...(encrypt ? ['--encrypt'] : [])),
      );
      expect(readFileSync(join(receiver.directory, 'payroll.txt'))).toEqual(readFileSync(path));
      const wire = Buffer.concat(overheard.map(({ data }) => data));
      expect(wire.length).toBeGreaterThan(55_000);
      expect([wire.includes('payroll'), wire.includes('top secret')]).toEqual([!encrypt, !encrypt]);
    },
  );
});

kernelTest(
  'a second push reaches a receiver of release 0.2 and ours at once',
  async ({ network }) => {
    const { source, old, ours } = await star(network, { old: {}, ours: { lossRatio: 0.02 } });
    const kit = makeTree(source.folder);
    writeFileSync(join(kit, 'image'), Buffer.concat([bytesOf(300_000), Buffer.alloc(300_000)]));
    mkdirSync(join(ours.folder, 'out/kit/stale'), { recursive: true });
    writeFileSync(join(ours.folder, 'out/kit/image'), bytesOf(300_000).fill(1, 0, 5000));
    const receivers = await Promise.all([
      receive(old, { command: releasedTufnet('0.2') }),
      receive(ours, { flags: ['--overwrite', '--delete'] }),
    ]);
    const priority = ['--weight', '2', '--guarantee', '1mbit', '--carrier', 'header'];
    expect(await statesOf(send(source, kit, '--receivers=2', ...priority))).toEqual([
      'done',
      'done',
    ]);
    for (const { directory } of receivers)
      await run(['diff', '--recursive', '--no-dereference', kit, join(directory, 'kit')]);
  },
);

describe.concurrent('beside release 0.1', () => {
  const released = releasedTufnet();

  kernelTest('a file goes to its receiver and to ours at once', async ({ network }) => {
    const { source, old, ours } = await star(network, { old: { lossRatio: 0.02 }, ours: {} });
    const receivers = await Promise.all([receive(old, { command: released }), receive(ours)]);
    const sender = send(source, makeFile(source, 200_000), '--receivers', '2');
    expect(await statesOf(sender)).toEqual(['done', 'done']);
    for (const receiver of receivers) {
      expect([await receiver.exited, receiver.holds(200_000)]).toEqual([0, true]);
      expect(receiver.stderr).not.toMatch(/ignoring/);
    }
  });

  kernelTest('a file comes from its sender', async ({ network }) => {
    const { source, sink } = await pair(network, { lossRatio: 0.02 });
    const receiver = await receive(sink);
    expect(await statesOf(lab.sendWith(released, source, makeFile(source, 200_000)))).toEqual([
      'done',
    ]);
    expect([await receiver.exited, receiver.holds(200_000)]).toEqual([0, true]);
  });

  kernelTest('its receiver says that it cannot take a folder', async ({ network }) => {
    const { source, sink } = await pair(network);
    const receiver = await receive(sink, { command: released });
    send(source, makeTree(source.folder));
    await receiver.printed(/ignoring a transfer in format 2/);
    expect(receiver.files()).toEqual([]);
  });

  kernelTest.for([
    ['its', released],
    ['our', undefined],
  ])('%s late receiver finishes though the spool is full', async ([, command], { network }) => {
    const { source, sink } = await pair(network);
    const spool = join(source.folder, 'spool');
    mkdirSync(spool);
    const script = 'mount -t tmpfs -o size=1m none "$0" && exec "$@"';
    const cramped = ['unshare', '-m', 'sh', '-c', script, spool, ...lab.TUFNET];
    const flags = ['--rate', '20mbit', '--carousel', '--packet-size', '400', '--spool-dir', spool];
    const sender = lab.sendWith(cramped, source, makeFile(source, 1_000_000), ...flags);
    await sender.printed(/no more repair symbols can be kept/);
    const receiver = await receive(sink, { command });
    const { usefulSymbols, surplusSymbols } = await resultOf(receiver);
    expect(receiver.holds(1_000_000)).toBe(true);
    // Whatever a busy machine drops costs the old receiver another round.
    expect(surplusSymbols / usefulSymbols).toBeLessThan(command ? 2.1 : 0.5);
  });
});

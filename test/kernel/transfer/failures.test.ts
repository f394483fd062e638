import {
  appendFileSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { run } from '../../../lab/host/program.js';
import { DatagramSender } from '../../../tfmcc/index.js';
import { receiveFile, sendFile } from '../../../transfer/index.js';
import { TRANSFER_CONTENT, writeTransferMessage } from '../../../wire/transfer/packets.js';
import { kernelTest, receiveUdp } from '../../support/kernel.js';
import { bytesOf, sha256Of } from '../../unit/transfer/support.js';
import { ENDPOINT, GROUP, keyFlags, makeFile, pair, receive, send, statesOf } from './support.js';

const visible = (receiver) => receiver.files().filter((name) => !name.startsWith('.'));

/** A transfer that would take minutes, under way. */
async function underWay(network, options = {}) {
  const { source, sink } = await pair(network);
  const path = makeFile(source, 5_000_000);
  const receiver = await receive(sink, options);
  const sender = send(source, path, '--rate', '200kbit');
  await Promise.all([receiver.printed(/receiving data.bin/), sender.printed(/is receiving/)]);
  return { path, sender, receiver };
}

describe.concurrent('a transfer that cannot finish leaves no file', () => {
  kernelTest('after Ctrl-C at the receiver', async ({ network }) => {
    const { sender, receiver } = await underWay(network);
    expect(await receiver.stop('SIGINT')).toBe(1);
    expect(visible(receiver)).toEqual([]);
    expect([await statesOf(sender), await sender.exited]).toEqual([['cancelled'], 1]);
  });

  kernelTest('when the file changes at the sender', async ({ network }) => {
    const { path, sender, receiver } = await underWay(network);
    appendFileSync(path, 'more');
    expect([await sender.exited, await receiver.exited]).toEqual([1, 1]);
    expect(sender.stderr).toMatch(/changed while being sent/);
    expect(receiver.stderr).toMatch(/the sender stopped before the file was complete: .* changed/);
    expect(visible(receiver)).toEqual([]);
  });

  kernelTest(
    'when a file of an encrypted folder goes, and its name stays secret',
    async ({ network }) => {
      const { source, sink } = await pair(network);
      const [kit, key] = [join(source.folder, 'kit'), keyFlags(sink)];
      mkdirSync(kit);
      const path = makeFile(source, 5_000_000, 'kit/payroll');
      const overheard = receiveUdp(sink, 5007, GROUP);
      const receiver = await receive(sink, { flags: key });
      const sender = send(source, kit, '--rate', '2mbit', '--encrypt', ...key);
      await receiver.printed(/receiving kit/);
      rmSync(path);
      expect([await sender.exited, await receiver.exited, visible(receiver)]).toEqual([1, 1, []]);
      expect(receiver.stderr).toMatch(/the sender stopped before the file was complete/);
      expect(Buffer.concat(overheard.map(({ data }) => data)).includes('payroll')).toBe(false);
    },
  );

  kernelTest('when writes start to fail', async ({ network }) => {
    const { sender, receiver } = await underWay(network);
    await run(['prlimit', '--pid', String(receiver.child.pid), '--fsize=0']);
    expect(await receiver.exited).toBe(1);
    expect(receiver.stderr).toContain(`cannot write in ${receiver.directory}`);
    expect([visible(receiver), await statesOf(sender)]).toEqual([[], ['no-space']]);
  });

  kernelTest('on a disk that is too small', async ({ network }) => {
    const { source, sink } = await pair(network);
    const disk = join(sink.folder, 'out');
    mkdirSync(disk);
    const script = 'mount -t tmpfs -o size=1m none "$0" && { "$@"; echo "exit $?"; ls -A "$0"; }';
    const receiver = await receive(sink, { wrapper: ['unshare', '-m', 'sh', '-c', script, disk] });
    const sender = send(source, makeFile(source, 2_000_000), '--rate', '200kbit');
    expect(await receiver.output()).toBe('exit 1\n');
    expect(receiver.stderr).toMatch(/it needs 2 MB, and .* has 1.0\d MB free/);
    expect(await statesOf(sender)).toEqual(['no-space']);
  });
});

kernelTest('a file too large for its packets is refused before it is read', async ({ network }) => {
  const { source } = await pair(network);
  const path = makeFile(source, 0);
  truncateSync(path, 21 * 2 ** 30);
  const onOffer = expect.unreachable;
  const sending = source.inside(() => sendFile(path, { ...ENDPOINT, packetBytes: 400, onOffer }));
  await expect(sending).rejects.toThrow(/too large for packets this small/);
});

describe.concurrent('a sender that lies changes nothing on disk', () => {
  const data = bytesOf(64);

  kernelTest.for([
    ['bad-name', { name: Buffer.from('../escaped') }],
    ['exists', { name: Buffer.from('precious') }],
    ['too-large', { sizeBytes: 2 ** 60 }],
    ['failed', { blockSymbols: 0 }],
    ['corrupt', { sha256: Buffer.alloc(32) }],
  ])('and is refused as %s', async ([reason, lie], { network }) => {
    const { source, sink } = await pair(network);
    const directory = join(sink.folder, 'out');
    mkdirSync(directory);
    writeFileSync(join(directory, 'precious'), 'mine');
    const truth = { sizeBytes: 64, symbolBytes: 64, blockSymbols: 1, sha256: sha256Of(data) };
    const announcement = { ...truth, statusSeconds: 1, name: Buffer.from('f'), ...lie };

    const reception = sink.inside(() => receiveFile({ ...ENDPOINT, directory }));
    const liar = source.inside(
      () => new DatagramSender({ ...ENDPOINT, content: TRANSFER_CONTENT }),
    );
    const lying = setInterval(() => {
      liar.sendNow(writeTransferMessage({ type: 'announcement', file: 1, announcement }));
      liar.sendNow(writeTransferMessage({ type: 'symbol', file: 1, block: 0, id: 0, data }));
    }, 50);
    try {
      await expect(reception).rejects.toMatchObject({ reason });
    } finally {
      clearInterval(lying);
      liar.close();
    }

    expect(readdirSync(sink.folder, { recursive: true })).toEqual(['out', 'out/precious']);
    expect(readFileSync(join(directory, 'precious'), 'utf8')).toBe('mine');
  });
});

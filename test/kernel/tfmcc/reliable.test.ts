//   source ── switch ─┬─ one
//                     └─ two
import { createHash, randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough, Readable, Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { ReliableReceiver, ReliableSender } from '../../../transfer/index.js';
import { httpGet, kernelTest, receiveUdp, waitFor } from '../../support/kernel.js';
import { GROUP, latest, PORT, recv, send } from './endpoints.js';

const DATA = randomBytes(3 << 20);
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

async function room(network, lossRatio?) {
  const spokes = ['one', 'two'].map((to) => ({ from: 'switch', to, lossRatio }));
  const net = await network([{ from: 'source', to: 'switch' }, ...spokes], {
    switches: ['switch'],
    offload: true,
  });
  const [source, one, two] = ['source', 'one', 'two'].map((name) => net.node(name));
  const open = (node, Class, options?) =>
    node.inside(() => new Class({ group: `${GROUP}:${PORT}`, interface: 'eth0', ...options }));
  return { source, one, two, open, file: (name) => join(net.folder, name) };
}

kernelTest.concurrent(
  'a pipe reaches both receivers while it is being made, through 3% of loss',
  async ({ network, expect }) => {
    const { source, one, two, file } = await room(network, 0.03);
    const text = DATA.subarray(0, 1 << 20).toString('hex');
    const metrics = ['--metrics', '9465'];
    writeFileSync(file('out'), 'an older and longer file'.repeat(1e5));
    const toPipe = await recv(one, ['-o', '-', '--host-name', 'pc1', '--quiet', ...metrics]);
    const sender = send(source, [
      '-',
      '--reliable',
      '--receivers',
      'pc1,pc2',
      '--interval',
      '0.1',
      ...metrics,
    ]);
    sender.child.stdin.write('first ');
    await sender.printed(/waiting for pc2\n/);
    expect(toPipe.stdout).toBe('');

    const toFile = await recv(two, ['-o', file('out'), '--host-name', 'pc2', '--json']);
    await toPipe.printed(/first /);
    const pages = await Promise.all(
      [source, one].map((node) => httpGet(node, 'http://127.0.0.1:9465/metrics')),
    );
    expect(pages[0]).toMatch(/^tfmcc_sender_active_receivers 2$/m);
    expect(pages[1]).toMatch(/^tfmcc_receiver_stream_bytes_total 6$/m);
    const manual = readFileSync('docs/guide/tfmcc.md', 'utf8');
    for (const [, name] of pages.join('').matchAll(/^# TYPE tfmcc_[a-z]+_(\w+)/gm))
      expect(manual).toContain(`\`${name}`);

    sender.child.stdin.end(text);
    const hash = sha256(`first ${text}`);
    expect(await sender.output()).toMatch(
      new RegExp(
        `2 of 2 receivers.*\nSHA-256 ${hash}\n[^]* pc1 .* has the stream\n +pc2 .* has the stream`,
      ),
    );
    expect(sha256(await toPipe.output())).toBe(hash);
    await toFile.output();
    expect(sha256(readFileSync(file('out')))).toBe(hash);
    expect(latest(toFile)).toMatchObject({ event: 'summary', complete: true, sha256: hash });
  },
);

kernelTest.concurrent(
  'a receiver whose reader stalls is dropped and exits, and the other goes on',
  async ({ network, expect }) => {
    const { source, one, two, file } = await room(network);
    writeFileSync(file('in'), DATA);
    const [good, stuck] = await Promise.all([
      recv(one, ['-o', file('out')]),
      recv(two, ['-o', '-']),
    ]);
    stuck.child.stdout.pause();
    const exit = new Promise((resolve) => stuck.child.once('exit', resolve));
    const flags = [
      '--reliable',
      '--receivers',
      '2',
      '--window',
      '1MiB',
      '--drop-after',
      '2',
      '--json',
    ];
    const sender = send(source, [file('in'), ...flags]);
    expect([await sender.exited, await good.exited, await exit]).toEqual([1, 0, 1]);
    expect(sender.stderr).toMatch(/1 of 2 receivers did not get the stream/);
    expect(
      latest(sender)
        .receivers.map(({ state }) => state)
        .sort(),
    ).toEqual(['done', 'stalled']);
    expect(stuck.stderr).toMatch(/the sender has dropped this receiver/);
    expect(readFileSync(file('out')).equals(DATA)).toBe(true);
  },
);

kernelTest.concurrent(
  'with encrypt, nothing travels in the clear in either direction',
  async ({ network, expect }) => {
    const { source, one, two, open } = await room(network);
    const key = randomBytes(32);
    const overheard = receiveUdp(two, PORT, GROUP);
    const counted = 'udp dport 4655 @th,64,16 0x0105';
    await source.run(
      ['nft', '-f', '-'],
      `table ip t { chain c { type filter hook input priority 0; ${counted} @th,160,16 != 0x0209 drop; }; }`,
    );
    const output = new PassThrough();
    const input = Buffer.from('a secret '.repeat(1000));
    const [copy, , sent] = await Promise.all([
      buffer(output),
      open(one, ReliableReceiver, { key }).receive(output),
      open(source, ReliableSender, { key, encrypt: true, receivers: 1, replyPort: 4655 }).send(
        Readable.from([input]),
      ),
    ]);
    expect([copy.equals(input), sent.complete]).toEqual([true, true]);
    expect(overheard.length).toBeGreaterThan(7);
    expect(overheard.filter(({ data }) => data.includes('secret'))).toEqual([]);
  },
);

kernelTest.concurrent(
  'a receiver is done only once its output is flushed',
  async ({ network, expect }) => {
    const { source, one, open } = await room(network);
    const full = Object.assign(new Error('no space left'), { code: 'ENOSPC' });
    const output = new Writable({
      write: (_chunk, _encoding, done) => done(),
      final: (done) => done(full),
    });
    const [received, sent] = await Promise.allSettled([
      open(one, ReliableReceiver).receive(output),
      open(source, ReliableSender, { receivers: 1 }).send(Readable.from([DATA.subarray(0, 5000)])),
    ]);
    expect(received.reason).toMatchObject({ reason: 'no-space' });
    expect(sent.value).toMatchObject({ complete: false, receivers: [{ state: 'no-space' }] });
  },
);

kernelTest.concurrent(
  'a latecomer is refused, and an input that fails takes the receivers with it',
  async ({ network, expect }) => {
    const { source, one, two, open } = await room(network);
    const [input, output, untouched] = [
      new PassThrough(),
      new PassThrough().resume(),
      new PassThrough(),
    ];
    const sender = open(source, ReliableSender, { receivers: 1 });
    const results = Promise.allSettled([
      sender.send(input),
      open(one, ReliableReceiver).receive(output),
    ]);
    input.write(DATA.subarray(0, 200_000));
    await waitFor(
      'the window to move',
      () => sender.statistics.started && sender.statistics.heldBytes < 100_000,
    );
    await expect(open(two, ReliableReceiver).receive(untouched)).rejects.toThrow(
      /began without this receiver/,
    );
    expect(untouched.readableLength).toBe(0);

    input.destroy(new Error('the tape broke'));
    expect((await results).map(({ reason }) => reason.message)).toEqual([
      'the tape broke',
      'the sender failed: the tape broke',
    ]);
    expect([output.destroyed, output.writableEnded]).toEqual([true, false]);
  },
);

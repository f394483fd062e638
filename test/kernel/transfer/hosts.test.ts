import { readdirSync } from 'node:fs';
import { describe, expect } from 'vitest';
import { kernelTest, TUFNET } from '../../support/kernel.js';
import { ENDPOINT, makeFile, pair, receive, resultOf, send, star, statesOf } from './support.js';

describe.concurrent('receivers are hosts', () => {
  kernelTest('so one that loops neither counts twice nor uses up its runs', async ({ network }) => {
    const { source, early, late } = await star(network, { early: {}, late: {} });
    const thrice = ['sh', '-c', 'for n in 1 2 3; do "$@" || exit; done', 'loop'];
    const first = await receive(early, { wrapper: thrice });
    const sending = (async () => {
      for (const name of ['a', 'b', 'c']) {
        const sender = send(source, makeFile(source, 30_000, name), '--receivers', '2');
        expect(await statesOf(sender)).toEqual(['done', 'done']);
      }
    })();
    await first.printed(/has had "a" from .* already/);
    const second = await receive(late, { wrapper: thrice });
    await sending;
    for (const loop of [first, second]) {
      expect([await loop.exited, loop.files()]).toEqual([0, ['a', 'b', 'c']]);
    }
  });

  kernelTest('that the sender waits for by name, and lists at the end', async ({ network }) => {
    const { source, one, two } = await star(network, { one: {}, two: {} });
    const receivers = await Promise.all([
      receive(one, { flags: ['--host-name', 'pc1.lab'] }),
      receive(two, { flags: ['--host-name', 'pc2', '--max-size', '1kB'] }),
    ]);
    const sender = source.spawn([
      ...[...TUFNET, 'send-file', makeFile(source, 30_000), '-g', ENDPOINT.group, '-i', 'eth0'],
      ...['--receivers', `pc1,${two.address},pc3`],
    ]);
    expect(await Promise.all(receivers.map(({ exited }) => exited))).toEqual([0, 1]);
    expect(await sender.stop('SIGINT')).toBe(1);
    expect(sender.stdout.split('\n').slice(2, -1)).toEqual([
      expect.stringMatching(/host +time +address +outcome/),
      expect.stringMatching(`pc1.lab .* ${one.address} +has the file`),
      expect.stringMatching(`pc2 .* ${two.address} +refused the file as too large`),
      expect.stringMatching(/pc3 .* was never heard/),
    ]);
    expect(sender.stderr).toMatch(/2 of 3 receivers did not get the file/);
  });

  kernelTest('that a sender remembers when it is killed and run again', async ({ network }) => {
    const { source, early, late } = await star(network, { early: {}, late: {} });
    const args = [makeFile(source, 30_000), '--receivers=2', '--spool-dir', source.folder];
    const [first, killed] = [await receive(early), send(source, ...args)];
    // Nobody reading its messages must not stop it.
    killed.child.stderr.destroy();
    expect(await first.exited).toBe(0);
    await killed.stop('SIGKILL');
    const [second, again] = [await receive(late), send(source, ...args)];
    expect(await resultOf(again)).toMatchObject({ complete: true, hosts: 2 });
    expect([await second.exited, readdirSync(source.folder)]).toEqual([0, ['data.bin']]);
  });

  kernelTest("whose interface may be made again, as may the sender's", async ({ network }) => {
    const { source, sink } = await pair(network);
    const make = (host) => [
      'link add mv0 link eth0 up type macvlan',
      `address add 10.9.0.${host}/24 dev mv0`,
    ];
    const remake = (node, host) => node.batch('ip', ['link delete mv0', ...make(host)]);
    await Promise.all([source.batch('ip', make(1)), sink.batch('ip', make(2))]);
    const receiver = await receive(sink, { flags: ['--keep', '--interface', 'mv0'] });
    await remake(sink, 3);
    const flags = ['-g', ENDPOINT.group, '-i', 'mv0', '--receivers=1', '--max-rate', '3mbit'];
    const sender = source.spawn([...TUFNET, 'send-file', makeFile(source, 500_000), ...flags]);
    await receiver.printed(/receiving data.bin/);
    await Promise.all([remake(source, 4), remake(sink, 5)]);
    expect([await sender.exited, receiver.holds(500_000)]).toEqual([0, true]);
  });

  kernelTest('that can stay up, through a refusal too', async ({ network }) => {
    const { source, sink } = await pair(network);
    const receiver = await receive(sink, { flags: ['--keep', '--max-size', '50kB'] });
    const states = [];
    for (const [name, bytes] of Object.entries({ a: 10_000, big: 60_000, b: 20_000 })) {
      states.push(
        ...(await statesOf(send(source, makeFile(source, bytes, name), '--receivers=1'))),
      );
    }
    expect(states).toEqual(['done', 'too-large', 'done']);
    expect([await receiver.stop(), receiver.files()]).toEqual([0, ['a', 'b']]);
    expect(
      receiver.stdout
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line).name),
    ).toEqual(['a', 'b']);
  });
});

describe.concurrent('with a forgotten sender on the group', () => {
  async function forgotten(network) {
    const nodes = await pair(network);
    const stale = send(nodes.source, makeFile(nodes.source, 1000, 'stale'), '--receivers', '9');
    await stale.printed(/sending stale/);
    return nodes;
  }

  kernelTest('a receiver takes the newer file, and both ends warn', async ({ network }) => {
    const { source, sink } = await forgotten(network);
    const sender = send(source, makeFile(source, 30_000));
    await sender.printed(/another sender, at .*, is using this group/);
    const receiver = await receive(sink);
    expect([await receiver.exited, receiver.files()]).toEqual([0, ['data.bin']]);
    expect(receiver.stderr).toMatch(/passing over "stale" from/);
  });

  kernelTest('a receiver with --name waits for its own file', async ({ network }) => {
    const { source, sink } = await forgotten(network);
    const receiver = await receive(sink, { flags: ['--name', 'data.bin'] });
    await receiver.printed(/passing over "stale"/);
    await resultOf(send(source, makeFile(source, 30_000), '--receivers=1'));
    expect([await receiver.exited, receiver.files()]).toEqual([0, ['data.bin']]);
  });
});

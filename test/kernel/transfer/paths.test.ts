import { describe, expect } from 'vitest';
import { kernelTest, receiveUdp, sleep } from '../../support/kernel.js';
import { GROUP, makeFile, pair, receive, resultOf, send, star, statesOf } from './support.js';

const firewall = (node, rules) =>
  node.run(
    ['nft', '-f', '-'],
    `table inet wall { chain input { type filter hook input priority 0; ${rules} }; }`,
  );

describe.concurrent('on an awkward path', () => {
  kernelTest('a host with a smaller MTU gives up, and holds nobody back', async ({ network }) => {
    const { source, healthy, narrow } = await star(network, { healthy: {}, narrow: {} });
    await narrow.run(['ip', 'link', 'set', 'eth0', 'mtu', '1300']);
    const deaf = await receive(narrow, { flags: ['--timeout', '4'] });
    const receiver = await receive(healthy);
    const sender = send(source, makeFile(source, 2_000_000), '--receivers', '2');
    expect([await receiver.exited, receiver.holds(2_000_000)]).toEqual([0, true]);
    expect([await deaf.exited, deaf.files()]).toEqual([1, []]);
    expect(deaf.stderr).toMatch(/no data came: its packets may exceed this path's MTU/);
    expect((await statesOf(sender)).sort()).toEqual(['done', 'no-data']);
  });

  kernelTest(
    'both ends blame a firewall, which a fixed reply port gets through',
    async ({ network }) => {
      const { source, sink } = await pair(network);
      await firewall(source, 'udp dport 6000 accept; ip protocol udp drop;');
      const path = makeFile(source, 100_000);
      const blocked = await receive(sink, { flags: ['--timeout', '2'] });
      const unheard = send(source, path);
      expect(await blocked.exited).toBe(1);
      expect(blocked.stderr).toMatch(/a firewall may drop replies \(send-file --reply-port\)/);
      await unheard.printed(/firewall.*--reply-port/);
      await unheard.stop();

      const receiver = await receive(sink);
      await resultOf(send(source, path, '--reply-port', '6000', '--receivers=1'));
      expect(receiver.holds(100_000)).toBe(true);
    },
  );

  kernelTest('only packets of the given DSCP need pass', async ({ network }) => {
    const { source, sink } = await pair(network);
    for (const node of [source, sink]) await firewall(node, 'ip protocol udp ip dscp != 8 drop;');
    const receiver = await receive(sink, { flags: ['--dscp', '8'] });
    await resultOf(send(source, makeFile(source, 100_000), '--dscp', '8', '--receivers=1'));
    expect(receiver.holds(100_000)).toBe(true);
  });

  kernelTest(
    'an idle sender floods nobody, and serves a newcomer at once',
    async ({ network, measure }) =>
      measure(async () => {
        const { source, sink } = await pair(network);
        const flooded = receiveUdp(sink, 5007, GROUP);
        const sender = send(source, makeFile(source, 500_000), '--carousel');
        await sender.printed(/sending/);
        await sleep(6000);
        const seconds = (flooded.at(-1).atMs - flooded[0].atMs) / 1000;
        expect(
          (8 * flooded.reduce((sum, { data }) => sum + data.length, 0)) / seconds,
        ).toBeLessThan(20e3);
        expect((await resultOf(await receive(sink))).seconds).toBeLessThan(2);
      }),
  );
});

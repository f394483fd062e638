// Loose bounds, on real filters and real TCP. The tight ones are in test/unit/tfmcc/multirate.
import {
  GROUP,
  senderLines,
  startReceiver,
  startReno,
  startSender,
} from '../../../bench/tfmcc/flows.js';
import { meter } from '../../../bench/tfmcc/meter.js';
import { mean } from '../../../math/statistics.js';
import { kernelTest as test, startDaemon, waitFor } from '../../support/kernel.js';

const meansOf = async (nodes, seconds) => (await meter(nodes, seconds)).map(mean);

//   source ── router ══ 8 Mbit/s, filtered ══ fast
//                ╚═════ 2 Mbit/s, filtered ══ slow
test.concurrent(
  'behind filters each receiver fills its link, and the sender follows the fastest that remains',
  ({ network, measure, expect }) =>
    measure(async () => {
      const net = await network([
        { from: 'source', to: 'router' },
        { from: 'router', to: 'fast', bitsPerSecond: 8e6 },
        { from: 'router', to: 'slow', bitsPerSecond: 2e6 },
      ]);
      const [source, router, ...hosts] = ['source', 'router', 'fast', 'slow'].map((name) =>
        net.node(name),
      );
      await net.multicast(GROUP, 'source', ['fast', 'slow']);
      await Promise.all(
        hosts.map((host) => startDaemon(host, { probe: { respond_on: ['eth0'] } })),
      );
      const filter = hosts.map((host, i) => ({ interface: `eth${i + 1}`, neighbor: host.address }));
      const [fast] = await Promise.all([
        ...hosts.map((host) => startReceiver(host)),
        startDaemon(router, { filter }),
      ]);
      const sender = startSender(source, ['--multirate']);
      await sender.printed(/"clr":\{/);
      await meansOf(hosts, 2);

      const [sent, ...received] = await meansOf([router, ...hosts], 3);
      expect(sent / 8e6).toBeLessThan(1.15);
      expect(received[0] / 8e6).toBeGreaterThan(1 / 1.2);
      expect(received[1] / 2e6).toBeGreaterThan(1 / 1.2);
      await fast.stop();
      expect((await meansOf([router], 3))[0] / 2e6).toBeLessThan(1.25);
    }),
);

//   source ── router ══ 8 Mbit/s ══ fast
//                ╚═════ 2 Mbit/s ══ switch ── slow, tcp
test.concurrent(
  'on a slow link with no filter, TCP keeps half its share',
  ({ network, measure, expect }) =>
    measure(async () => {
      const net = await network([
        { from: 'source', to: 'router' },
        { from: 'router', to: 'fast', bitsPerSecond: 8e6 },
        { from: 'router', to: 'far', bitsPerSecond: 2e6, queueBytes: 30_000 },
        ...['slow', 'tcp'].map((to) => ({ from: 'far', to })),
      ]);
      const [source, fast, slow, tcp] = ['source', 'fast', 'slow', 'tcp'].map((name) =>
        net.node(name),
      );
      await net.multicast(GROUP, 'source', ['fast', 'slow']);
      await Promise.all([startReceiver(fast), startReceiver(slow), startReno(source, tcp)]);
      await startSender(source, ['--multirate']).printed(/"clr":\{/);
      // The trial for a filter, and TCP's timeout after it.
      await meansOf([tcp], 5);
      const [ours, theirs] = await meansOf([fast, tcp], 6);
      expect(theirs / 1e6).toBeGreaterThan(0.5);
      expect(ours / 2e6).toBeLessThan(1);
    }),
);

test.concurrent(
  '1% of random loss on a LAN does not hold the rate down',
  async ({ network, expect }) => {
    const net = await network([{ from: 'source', to: 'sink' }]);
    const lossy = `ip daddr ${GROUP} numgen random mod 100 0 drop`;
    await net
      .node('sink')
      .run(
        ['nft', '-f', '-'],
        `table ip t { chain c { type filter hook prerouting priority 0; ${lossy}; }; }`,
      );
    await startReceiver(net.node('sink'));
    // The equation allows 27 Mbit/s at this loss.
    const sender = startSender(net.node('source'), ['--multirate', '--max-rate', '80mbit']);
    const atFullRate = () => senderLines(sender).filter(({ rate }) => rate > 70e6).length;
    await waitFor('a second at the full rate', () => atFullRate() >= 2);
    expect(await sender.stop()).toBe(0);
  },
);

// Short versions of the scenarios and benchmarks. They wait for conditions, to suit a busy machine.
import { besideReno } from '../../../bench/tfmcc/beside-reno.js';
import {
  GROUP,
  receiverLines,
  senderLines,
  startReceiver,
  startSender,
} from '../../../bench/tfmcc/flows.js';
import { mean } from '../../../math/statistics.js';
import { meter } from '../../../bench/tfmcc/meter.js';
import { completeness, layeredStream } from '../../../bench/tfmcc/repair.js';
import {
  delayTest,
  kernelTest as test,
  sendUdp,
  sleep,
  startDaemon,
  waitFor,
} from '../../support/kernel.js';

const PATIENCE_SECONDS = 90;

/** Waits for two seconds in which the node's rate is within the bounds. */
const rateBetween = (node, low, high) =>
  waitFor(
    `${low} to ${high} bit/s at ${node.name}`,
    async () => {
      const rate = mean((await meter([node], 2))[0]);
      return rate > low && rate < high;
    },
    PATIENCE_SECONDS,
  );

delayTest.concurrent(
  'beside four Reno flows it takes about as much as each',
  async ({ expect }) => {
    const contest = { program: 'tufnet', renoFlows: 4, rttSeconds: 0.02, seconds: 14 };
    const { ratio } = await besideReno({ ...contest, headStartSeconds: 0 });
    expect(ratio).toBeGreaterThan(0.3);
    expect(ratio).toBeLessThan(3);
  },
);

//   source ── router ══ 10 Mbit/s ══ fast
//                ╚═════ 200 kbit/s ═ slow
test.concurrent(
  'it fills a LAN link, follows a slow joiner, and recovers when that is killed',
  async ({ network, expect }) => {
    const net = await network([
      { from: 'source', to: 'router' },
      { from: 'router', to: 'fast', bitsPerSecond: 10e6 },
      { from: 'router', to: 'slow', bitsPerSecond: 2e5 },
    ]);
    const [source, fast, slow] = ['source', 'fast', 'slow'].map((name) => net.node(name));
    await net.multicast(GROUP, 'source', ['fast']);
    await startReceiver(fast);
    const sender = startSender(source);
    await rateBetween(fast, 8.5e6, Infinity);

    const joiner = await startReceiver(slow);
    await net.multicast(GROUP, 'source', ['fast', 'slow']);
    const joinAt = Date.now() / 1000;
    const { unixSeconds } = await sender.until('the new CLR', () =>
      senderLines(sender).find(({ clr }) => clr?.address === slow.address),
    );
    expect(unixSeconds - joinAt).toBeLessThan(6);
    await rateBetween(fast, 0, 4e5);

    await joiner.stop('SIGKILL');
    await rateBetween(fast, 7e6, Infinity);
  },
);

//   source ── router ══ 2 Mbit/s, filtered ══ sink
test.concurrent(
  'through a TUF router it gets its share beside a flood at five times the link',
  async ({ network, expect }) => {
    const net = await network([
      { from: 'source', to: 'router' },
      { from: 'router', to: 'sink', bitsPerSecond: 2e6, queueBytes: 50_000 },
    ]);
    const [source, router, sink] = ['source', 'router', 'sink'].map((name) => net.node(name));
    await net.multicast(GROUP, 'source', ['sink']);
    const [receiver] = await Promise.all([
      startReceiver(sink),
      startDaemon(source, { tag: [{ to: `${sink.address}/32` }] }),
      startDaemon(router, { filter: [{ interface: 'eth1', neighbor: sink.address }] }),
      startDaemon(sink, { probe: { respond_on: ['eth0'] } }),
    ]);
    sink.socket(9000);
    void sendUdp(source, {
      to: sink.address,
      port: 9000,
      count: 120_000,
      perSecond: 1000,
      bytes: 1214,
    });
    await sleep(2000);
    startSender(source);
    const lately = () =>
      mean(
        receiverLines(receiver)
          .slice(-8)
          .map(({ rate }) => rate),
      );
    await waitFor('0.8 of the share', () => lately() > 8e5, PATIENCE_SECONDS);
    expect(lately()).toBeLessThan(1.5e6);
  },
);

test.concurrent(
  'repair packets mend a lossy link, and a filter keeps them off a slow one',
  async ({ expect }) => {
    // The slow link's threshold lies between the data's rate and that of data and repair together.
    const filters = {
      slow: { strategy: 'static', rate: '1.25mbit' },
      fast: { strategy: 'static', rate: '20mbit' },
    };
    const { sent, slow, fast } = await layeredStream({
      seconds: 10,
      flags: ['--repair', '50%', '--max-rate', '1mbit'],
      filters,
    });
    expect(fast.repairedPackets).toBeGreaterThan(0);
    expect(completeness(fast, sent)).toBeGreaterThan(0.99);
    expect(slow.repairPackets).toBeLessThan(0.9 * sent.repairPackets);
    expect(completeness(slow, sent)).toBeGreaterThan(0.995);
    expect(slow.lossEventRate).toBeLessThan(0.01);
  },
);

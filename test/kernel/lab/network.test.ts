import { existsSync } from 'node:fs';
import { addressOf } from '../../../lab/network/subnet.js';
import { FAMILIES } from '../../../wire/ip/address.js';
import {
  delayTest,
  GROUPS,
  kernelTest,
  Network,
  receiveUdp,
  sendUdp,
  waitFor,
} from '../../support/kernel.js';

const CASES = [
  ['ipv4', undefined],
  ['ipv6', undefined],
  ['ipv6', 'ipv6'],
] as const;

//  source ── r1 ── r2 ─┬─ a
//                      └─ b
kernelTest.concurrent.for(CASES)(
  'an %s group reaches the nodes it is routed to (only family: %s)',
  async ([family, only], { network, expect }) => {
    const links = [
      { from: 'source', to: 'r1' },
      { from: 'r1', to: 'r2' },
      { from: 'r2', to: 'a' },
      { from: 'r2', to: 'b' },
    ];
    const [net, group] = [await network(links, { family: only }), GROUPS[family]];
    const [a, b] = ['a', 'b'].map((name) => receiveUdp(net.node(name), 5000, group));
    await net.multicast(group, 'source', ['a', 'b']);
    await sendUdp(net.node('source'), { to: group, port: 5000, count: 10, bytes: 4000 });
    await waitFor('both receivers', () => a.length === 10 && b.length === 10);

    await net.multicast(group, 'source', ['b']);
    await sendUdp(net.node('source'), { to: group, port: 5000, count: 10 });
    await waitFor('the remaining receiver', () => b.length === 20);
    expect(a).toHaveLength(10);
    expect(a[0].address).toBe(addressOf(net.node('source').ports[0], family));
  },
);

//  source ── r1 ── s1 ─┬─ s2 ─┬─ a
//                      │      └─ idle
//                      └─ r2 ─── b
kernelTest.concurrent.for(FAMILIES)(
  'switches send %s only where it is wanted',
  async (family, { network, expect }) => {
    const links = [
      { from: 'source', to: 'r1' },
      { from: 'r1', to: 's1' },
      { from: 's1', to: 's2' },
      { from: 's2', to: 'a' },
      { from: 's2', to: 'idle', bitsPerSecond: 1e8 },
      { from: 's1', to: 'r2' },
      { from: 'r2', to: 'b' },
    ];
    const [net, group] = [await network(links, { switches: ['s1', 's2'], family }), GROUPS[family]];
    const [a, b] = ['a', 'b'].map((name) => receiveUdp(net.node(name), 5000, group));
    const unicast = receiveUdp(net.node('a'), 5001);
    await net.multicast(group, 'source', ['a', 'b']);
    await sendUdp(net.node('source'), { to: group, port: 5000, count: 20 });
    await sendUdp(net.node('b'), { to: net.node('a').address, port: 5001, count: 20 });
    await waitFor('all', () => [a, b, unicast].every(({ length }) => length === 20));
    expect((await net.link('s2', 'idle').queue()).bytes).toBeLessThan(1000);
    expect(net.port('r1', 'a').subnet).toBe(net.port('r2', 'a').subnet);
  },
);

kernelTest.concurrent(
  'a shaper counts IP bytes and drops the excess',
  async ({ network, expect }) => {
    const links = [
      { from: 'a', to: 'r' },
      { from: 'r', to: 'b', bitsPerSecond: 80_000, queueBytes: 3000 },
    ];
    // The counts are exact, and with IPv6 on a late MLD report can be among them.
    const net = await network(links, { family: 'ipv4' });
    const arrivals = receiveUdp(net.node('b'), 5000);
    await sendUdp(net.node('a'), { to: net.node('b').address, port: 5000, count: 200, bytes: 972 });
    const queue = await waitFor('the queue to drain', async () => {
      const counters = await net.link('r', 'b').queue();
      return counters.backlog === 0 && counters.packets === arrivals.length && counters;
    });
    expect(queue.bytes).toBe(1000 * arrivals.length);
    expect(queue.drops).toBe(200 - arrivals.length);
    expect(queue.drops).toBeGreaterThan(100);
  },
);

delayTest.concurrent('delay and loss apply, and can change', async ({ network, expect }) => {
  const net = await network([{ from: 'a', to: 'b', delaySeconds: 0.02, lossRatio: 0 }]);
  const [a, b] = [net.node('a'), net.node('b')];
  const echo = b.socket(7);
  echo.on('message', (data, from) => echo.send(data, from.port, from.address));
  const client = a.socket();
  const leastRoundTripMs = async () => {
    const times = [];
    while (times.length < 8) {
      const start = performance.now();
      await new Promise((resolve) => client.once('message', resolve).send('x', 7, b.address));
      times.push(performance.now() - start);
    }
    return Math.min(...times);
  };
  expect(await leastRoundTripMs()).toSatisfy((ms) => ms > 39 && ms < 78);
  await net.link('a', 'b').change({ delaySeconds: 0.05 });
  await waitFor('the longer delay', async () => (await leastRoundTripMs()) > 99);

  await net.link('a', 'b').change({ lossRatio: 0.5 });
  const arrivals = receiveUdp(b, 5000);
  await sendUdp(a, { to: b.address, port: 5000, count: 400, bytes: 100 });
  await waitFor('the last ones', () => arrivals.some(({ data }) => data.readUInt32BE() > 370));
  expect(arrivals.length).toSatisfy((count) => count > 120 && count < 270);
});

kernelTest.concurrent('closing ends processes and removes every trace', async ({ expect }) => {
  const net = await Network.create([{ from: 'a', to: 'b' }]);
  const sleeper = net.node('a').spawn(['sh', '-c', 'echo up; sleep 60 & sleep 60']);
  await sleeper.printed(/up/);
  await net.close();
  expect(await sleeper.exited).toBeNull();
  expect(existsSync(`/run/netns/${net.node('a').namespace}`)).toBe(false);
  expect(existsSync(net.folder)).toBe(false);
});

import { describe } from 'vitest';
import { readStatus } from '../../../daemon/control/client.js';
import { kernelTest, receiveUdp, sendUdp, sleep, startDaemon } from '../../support/kernel.js';

const BYTES = 1000;
/** What 2 Mbit/s carries in a second, with the UDP, IP and Ethernet headers and the tag. */
const LINK_PACKETS = 2e6 / 8 / (BYTES + 50);
const MODEST_PACKETS = 50;

/**
 *   source ── router ══ 2 Mbit/s, the operator's own tbf ══ receiver
 * A flood and a modest flow cross it, and the config names no strategy.
 */
async function flooded({ network, onTestFinished }, tbf: string, withNeighbor: boolean) {
  const net = await network([
    { from: 'source', to: 'router' },
    { from: 'router', to: 'receiver' },
  ]);
  const [source, router, receiver] = ['source', 'router', 'receiver'].map((n) => net.node(n));
  await router.batch('tc', [`qdisc replace dev eth1 root tbf rate 2mbit ${tbf}`]);

  const [neighbor, filter] = await Promise.all([
    withNeighbor ? startDaemon(receiver, { probe: { respond_on: ['eth0'] } }) : undefined,
    startDaemon(router, {
      filter: [{ interface: 'eth1', ...(withNeighbor && { neighbor: receiver.address }) }],
    }),
    startDaemon(source, { tag: [{ to: `${receiver.address}/32`, ports: '5001-5002' }] }),
  ]);
  const over = new AbortController();
  onTestFinished(() => over.abort());
  const [flood, modest] = [3 * LINK_PACKETS, MODEST_PACKETS].map((perSecond, i) => {
    const sending = { to: receiver.address, port: 5001 + i, bytes: BYTES, signal: over.signal };
    const arrivals = receiveUdp(receiver, sending.port);
    void sendUdp(source, { ...sending, perSecond, count: 60 * perSecond });
    return arrivals;
  });

  /** Over the next two seconds: the part of the link used, and of the modest flow delivered. */
  async function measure() {
    const [start, floodBefore, modestBefore] = [performance.now(), flood.length, modest.length];
    await sleep(2000);
    const seconds = (performance.now() - start) / 1000;
    const numbers = modest.slice(modestBefore).map(({ data }) => data.readUInt32BE(0));
    return {
      used: (flood.length - floodBefore + numbers.length) / seconds / LINK_PACKETS,
      delivered: numbers.length / (numbers.at(-1) - numbers[0] + 1),
    };
  }
  const until = (what, check) =>
    filter.program.until(what, async () =>
      check((await readStatus(filter.controlSocket)).filters[0]),
    );
  const untilShared = () =>
    until('the share', ({ fairBitsPerSecond: rate }) => rate > 1.3e6 && rate < 1.7e6);
  return { net, neighbor, measure, until, untilShared };
}

describe.concurrent('the default strategy', () => {
  kernelTest.for(['burst 256kb latency 2s', 'burst 3000 limit 8000'])(
    'needs no neighbour behind a tbf with %s',
    async (tbf, { network, onTestFinished, expect }) => {
      const link = await flooded({ network, onTestFinished }, tbf, false);
      await link.untilShared();
      await link.until(
        'a short queue',
        async () => (await link.net.links[1].queue()).backlog < 25_000,
      );
      const { used, delivered } = await link.measure();
      expect(used).toBeGreaterThan(0.7);
      expect(delivered).toBeGreaterThan(0.85);
    },
  );

  kernelTest(
    'keeps the share when the neighbour is killed',
    async ({ network, onTestFinished, expect }) => {
      const link = await flooded({ network, onTestFinished }, 'burst 32kb latency 100ms', true);
      await link.untilShared();
      await link.neighbor.program.stop('SIGKILL');
      await link.until('silence', ({ neighbor }) => neighbor.state === 'down');
      await link.untilShared();
      const { used, delivered } = await link.measure();
      expect(used).toBeGreaterThan(0.7);
      expect(delivered).toBeGreaterThan(0.85);
    },
  );
});

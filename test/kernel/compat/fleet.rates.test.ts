//   source (tags) ── router (filters) ══ 2 Mbit/s ══ receiver (responds)
// The router runs one release, and the two hosts the other.
import { missingFrom, releasedTufnet, RELEASES, shapeOf } from '../../compat/released.js';
import {
  httpGet,
  kernelTest,
  receiveUdp,
  sendUdp,
  sleep,
  startDaemon,
  TUFNET,
  waitFor,
} from '../../support/kernel.js';

const BUILDS = {
  ...Object.fromEntries(RELEASES.map((each) => [each, releasedTufnet(each)])),
  new: TUFNET,
};
const LINK_PACKETS = 2e6 / 8 / 1036;
const MODEST_PACKETS = 50;

async function fleet(network, onTestFinished, routerRuns, hostsRun) {
  const net = await network([
    { from: 'source', to: 'router' },
    { from: 'router', to: 'receiver', bitsPerSecond: 2e6, queueBytes: 50_000 },
  ]);
  const [source, router, receiver] = ['source', 'router', 'receiver'].map((name) => net.node(name));
  const start = (node, build, config) => startDaemon(node, config, { command: BUILDS[build] });
  await start(receiver, hostsRun, { probe: { respond_on: 'eth0' } });
  await Promise.all([
    start(source, hostsRun, { tag: { to: receiver.address } }),
    start(router, routerRuns, { filter: { interface: 'eth1', neighbor: receiver.address } }),
  ]);
  const over = new AbortController();
  onTestFinished(() => over.abort());
  const [flood, modest] = [3 * LINK_PACKETS, MODEST_PACKETS].map((perSecond, index) => {
    const sending = { to: receiver.address, port: 5001 + index, signal: over.signal };
    void sendUdp(source, { ...sending, perSecond, count: 60 * perSecond });
    return receiveUdp(receiver, sending.port);
  });
  /** Each daemon is asked by the other release's command. */
  const status = async (node) => {
    const command = BUILDS[node === router ? hostsRun : routerRuns];
    return JSON.parse(await node.run([...command, 'status', '--json']));
  };
  await waitFor('the fair rate', async () => {
    const [{ fairBitsPerSecond: rate, neighbor }] = (await status(router)).filters;
    return neighbor.state === 'up' && rate > 1.3e6 && rate < 1.8e6;
  });
  return { source, router, flood, modest, status };
}

/** The fields of a machine's status and the names of its metrics, but for those of NFQUEUE. */
async function outputsOf(fleet, name) {
  const status = await fleet.status(fleet[name]);
  const page = await httpGet(fleet[name], 'http://127.0.0.1:9464/metrics');
  // Built by a newer clang, release 0.2 falls back to NFQUEUE, and says why.
  const filters = status.filters.map((filter) => ({ ...filter, fallback: null }));
  return [
    ...shapeOf({ ...status, filters, queues: [], warnings: [] }),
    ...page.match(/^tuf_(?!queue)\w+/gm),
  ];
}

kernelTest.for(RELEASES)(
  'this release and %s share a link whichever is the router, and scripts can read either',
  (release, { network, onTestFinished, measure, expect }) =>
    measure(async () => {
      const [oldRouter, oldHosts] = await Promise.all([
        fleet(network, onTestFinished, release, 'new'),
        fleet(network, onTestFinished, 'new', release),
      ]);
      await sleep(1000);
      const start = performance.now();
      await sleep(3000);
      const seconds = (performance.now() - start) / 1000;
      const rate = (arrivals) => arrivals.filter(({ atMs }) => atMs > start).length / seconds;
      for (const { flood, modest } of [oldRouter, oldHosts]) {
        // With no filter, the modest flow would lose two packets in three.
        expect(rate(modest) / MODEST_PACKETS).toBeGreaterThan(0.9);
        expect(rate(flood) / (LINK_PACKETS - MODEST_PACKETS)).toBeGreaterThan(0.85);
      }

      for (const [name, released, today] of [
        ['router', oldRouter, oldHosts],
        ['source', oldHosts, oldRouter],
      ]) {
        const [before, now] = await Promise.all(
          [released, today].map((each) => outputsOf(each, name)),
        );
        expect(missingFrom(now, before), name).toEqual([]);
      }
    }),
);

//                    ┌── eth1 ── slow
//   source ── router ┼── eth2 ── fast     (a filter with room)
//                    └── eth3 ── plain    (no filter)
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe } from 'vitest';
import { requestReload } from '../../../daemon/control/client.js';
import { releasedTufnet } from '../../compat/released.js';
import { GROUPS, httpGet, kernelTest, receiveUdp, tufnet } from '../../support/kernel.js';
import { nodesOf, start } from '../daemon/support.js';
import {
  CASES,
  ceilingsOf,
  drops,
  FAST,
  getsEverything,
  hasCeilings,
  PORT,
  SLOW,
  SLOW_CEILING,
  sourceConfig,
  startSource,
  stream,
} from './support.js';

const LINKS = [
  { from: 'source', to: 'router', pointToPoint: true },
  ...['slow', 'fast', 'plain'].map((to) => ({ from: 'router', to })),
];
const ROUTER = {
  probe: { respond_on: 'eth0' },
  filter: [
    { interface: 'eth1', ...SLOW },
    { interface: 'eth2', ...FAST },
  ],
};

async function tree({ network, onTestFinished }, family = 'ipv4') {
  const net = await network(LINKS, { family });
  const nodes = nodesOf(net);
  const group = GROUPS[family];
  const sendTo = (...receivers) => net.multicast(group, 'source', receivers);
  await sendTo('slow');
  stream(nodes.source, group, onTestFinished);
  const { address, linkLocal } = nodes.router.ports[0];
  return { ...nodes, net, group, sendTo, neighbor: linkLocal || address };
}

describe.concurrent('a ceiling', () => {
  kernelTest.for(CASES)(
    'holds a stream back, but never from anyone who wants more ($dataplane, $family)',
    async ({ dataplane, family }, { network, onTestFinished, expect }) => {
      const rig = await tree({ network, onTestFinished }, family);
      const { source, router, slow, fast, plain, group, sendTo, neighbor } = rig;
      stream(source, slow.address, onTestFinished);
      const [below, above] = await Promise.all([
        start(router, { ...ROUTER, dataplane }),
        startSource(source, family, { neighbor }, { dataplane }),
      ]);
      const pruned = ceilingsOf(await hasCeilings(above, group, slow.address));
      for (const rate of Object.values(pruned)) expect(rate / SLOW_CEILING).toBeCloseTo(1, 2);
      await Promise.all([drops(above, 0.7, 0.8), drops(below, 0, 0.1)]);

      for (const node of [plain, fast]) {
        const arrivals = receiveUdp(node, PORT, group);
        await sendTo('slow', node.name);
        await getsEverything(arrivals);
        await sendTo('slow');
        await above.until('the ceiling again', (status) => ceilingsOf(status)[group] < 2e5);
      }
      await getsEverything(receiveUdp(router, PORT, group));
      await hasCeilings(above, slow.address);

      await below.program.stop('SIGKILL');
      await hasCeilings(above);
    },
  );

  kernelTest(
    'shows in status, metrics and each flow',
    async ({ network, onTestFinished, expect }) => {
      const { source, router, group, neighbor } = await tree({ network, onTestFinished });
      const [above] = await Promise.all([
        startSource(source, 'ipv4', { neighbor }),
        start(router, ROUTER),
      ]);
      const { tagger } = await above.until(
        'savings',
        (s) => s.filters[0].prunedBitsPerSecond > 2e5,
      );
      expect(tagger.fastestFlows[0].usableBitsPerSecond / 100_000).toBeCloseTo(1, 2);
      const text = await tufnet(source, ['status', '--config', above.configFile]).output();
      expect(text).toContain(`ceilings   ${group}, 10`);
      expect(text).toMatch(/saved +\d+ kbit\/s now/);
      const metrics = await httpGet(source, 'http://127.0.0.1:9464/metrics');
      expect(metrics).toContain('tuf_filter_ceilings{interface="eth0"} 1');
      expect(metrics).toMatch(/tuf_filter_pruned_bytes_total\{interface="eth0"\} [1-9]/);
    },
  );

  kernelTest(
    'comes with a key, and goes when a reload removes its reason',
    async ({ network, onTestFinished }) => {
      const { net, source, router, slow, group, neighbor } = await tree({
        network,
        onTestFinished,
      });
      const probe = { key_file: join(net.folder, 'key') };
      writeFileSync(probe.key_file, 'a key that the two routers share', { mode: 0o600 });
      const routerConfig = { ...ROUTER, probe: { ...ROUTER.probe, ...probe } };
      const [above, below] = await Promise.all([
        startSource(source, 'ipv4', { neighbor }, { probe }),
        start(router, routerConfig),
      ]);
      const reload = (daemon, config) => {
        daemon.writeConfig(config);
        return requestReload(daemon.controlSocket);
      };
      await hasCeilings(above, group);
      await reload(above, sourceConfig('ipv4', { neighbor, prune: undefined }, { probe }));
      await hasCeilings(above);
      await reload(above, sourceConfig('ipv4', { neighbor }, { probe }));
      await hasCeilings(above, group);
      await reload(below, { ...routerConfig, filter: ROUTER.filter.slice(1) });
      await getsEverything(receiveUdp(slow, PORT, group));
    },
  );

  kernelTest('is not asked of a released daemon', async ({ network, onTestFinished, expect }) => {
    const { source, router, fast, group, sendTo, neighbor } = await tree({
      network,
      onTestFinished,
    });
    const [above, below] = await Promise.all([
      startSource(source, 'ipv4', { neighbor: 'auto' }),
      start(router, ROUTER, { command: releasedTufnet() }),
    ]);
    await above.until('the neighbour', (s) => s.filters[0].neighbor?.state === 'up');
    await drops(below, 0.7, 0.8);
    await sendTo('slow', 'fast');
    await getsEverything(receiveUdp(fast, PORT, group));
    const [filter] = (await above.status()).filters;
    expect(filter).toMatchObject({ droppedPackets: 0, neighbor: { address: neighbor } });
    expect((await below.status()).probes.requests.malformed).toBe(0);
  });

  kernelTest('follows the ports of a bridge', async ({ network, onTestFinished }) => {
    const net = await network(LINKS.slice(0, 3), { family: 'ipv4' });
    const { source, router, fast } = nodesOf(net);
    const group = GROUPS.ipv4;
    await router.batch('ip', [
      'link add br0 type bridge mcast_snooping 0',
      `link set br0 address ${router.ports[0].mac} up`,
      'link set eth0 master br0',
      'link set eth1 master br0',
      'address flush dev eth0',
      `address add ${router.address}/30 dev br0`,
    ]);
    const filter = { interface: 'eth1', ...SLOW };
    const [above] = await Promise.all([
      startSource(source, 'ipv4', { neighbor: router.address }),
      start(router, { dataplane: 'ebpf', probe: { respond_on: 'br0' }, filter }),
    ]);
    stream(source, group, onTestFinished);
    await hasCeilings(above, group);
    const arrivals = receiveUdp(fast, PORT, group);
    await router.batch('ip', ['link set eth2 master br0']);
    await getsEverything(arrivals);
  });
});

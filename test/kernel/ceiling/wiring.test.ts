// What a router can know of who else is on its link, and what it then prunes by default.
import { describe } from 'vitest';
import { machinesOn } from '../../../daemon/ceiling/wiring.js';
import { releasedTufnet } from '../../compat/released.js';
import { GROUPS, kernelTest, receiveUdp } from '../../support/kernel.js';
import { linkIn } from '../conformance/sockets.js';
import { nodesOf, RESPOND, start } from '../daemon/support.js';
import { drops, getsEverything, hasCeilings, PORT, SLOW, sourceConfig, stream } from './support.js';

const ROUTER = { ...RESPOND, filter: { interface: 'eth1', ...SLOW } };
const machinesFrom = (node, name = 'eth0') => {
  const link = linkIn(node, name);
  return node.inside(() => machinesOn(link));
};

describe.concurrent('the machines on a link', () => {
  kernelTest('are counted through veth pairs and bridges', async ({ network, expect }) => {
    const links = [
      { from: 'a', to: 'first' },
      { from: 'first', to: 'b' },
      { from: 'first', to: 'second' },
      ...['c', 'd'].map((to) => ({ from: 'second', to })),
    ];
    const net = await network(links, { family: 'ipv4', switches: ['first', 'second'] });
    const { a, d, first, second } = nodesOf(net);
    expect([machinesFrom(a), machinesFrom(first, 'br0')]).toEqual([3, 4]);
    await second.batch('ip', ['address add 10.0.1.200/24 dev br0']);
    expect(machinesFrom(a)).toBe(4);
    await d.batch('ip', ['link add guest link eth0 type macvlan', 'link set guest up']);
    expect(machinesFrom(a)).toBeUndefined();
  });

  kernelTest('are not known beyond any other kind of port', async ({ network, expect }) => {
    const links = ['a', 'b'].map((to) => ({ from: 'switch', to }));
    const nodes = nodesOf(await network(links, { family: 'ipv4', switches: ['switch'] }));
    expect(machinesFrom(nodes.a)).toBe(1);
    const tunnel = ['link add far type vxlan id 1 dstport 4789', 'link set far master br0 up'];
    await nodes.switch.batch('ip', tunnel);
    expect(machinesFrom(nodes.a)).toBeUndefined();
  });
});

//   source ── 10.0.1.0/24 ── router ── slow
describe.concurrent('between two routers on a /24', () => {
  kernelTest.for(['today', '0.2'])(
    'a group is pruned by default for a router of %s',
    async (below, { network, onTestFinished }) => {
      const links = [
        { from: 'source', to: 'router' },
        { from: 'router', to: 'slow' },
      ];
      const net = await network(links, { family: 'ipv4' });
      const { source, router } = nodesOf(net);
      await net.multicast(GROUPS.ipv4, 'source', ['slow']);
      const [above] = await Promise.all([
        start(source, sourceConfig('ipv4', { neighbor: 'auto' })),
        start(router, ROUTER, below === '0.2' ? { command: releasedTufnet('0.2') } : {}),
      ]);
      stream(source, GROUPS.ipv4, onTestFinished);
      await hasCeilings(above, GROUPS.ipv4);
      await drops(above, 0.7, 0.8);
      await getsEverything(receiveUdp(router, PORT, GROUPS.ipv4));
    },
  );

  kernelTest("a filter of 0.2 still gets today's ceilings", async ({ network, onTestFinished }) => {
    const links = [
      { from: 'source', to: 'router', pointToPoint: true },
      { from: 'router', to: 'slow' },
    ];
    const net = await network(links, { family: 'ipv4' });
    const { source, router } = nodesOf(net);
    await net.multicast(GROUPS.ipv4, 'source', ['slow']);
    // Its eBPF filter loads only as built by an old clang, and NFQUEUE would come before the tagger.
    const config = sourceConfig('ipv4', { neighbor: 'auto' }, { dataplane: 'nfqueue' });
    const [above] = await Promise.all([
      start(source, config, { command: releasedTufnet('0.2') }),
      start(router, ROUTER),
    ]);
    stream(source, GROUPS.ipv4, onTestFinished);
    await hasCeilings(above, GROUPS.ipv4);
    await drops(above, 0.7, 0.8);
  });
});

//                    ┌── router ── slow
//   source ── switch ┼── host
//                    └── other
import { describe } from 'vitest';
import { requestReload } from '../../../daemon/control/client.js';
import { FAMILIES } from '../../../wire/ip/address.js';
import { releasedTufnet } from '../../compat/released.js';
import { GROUPS, kernelTest, receiveUdp } from '../../support/kernel.js';
import { nodesOf, RESPOND, start } from '../daemon/support.js';
import {
  CASES,
  getsEverything,
  hasCeilings,
  PORT,
  SLOW,
  sourceConfig,
  startSource,
  stream,
} from './support.js';

const LINKS = [
  { from: 'source', to: 'switch' },
  ...['router', 'host', 'other'].map((to) => ({ from: 'switch', to })),
  { from: 'router', to: 'slow' },
];
const ROUTER = { ...RESPOND, filter: { interface: 'eth1', ...SLOW } };

async function segment({ network, onTestFinished }, family) {
  const net = await network(LINKS, { family, switches: ['switch'] });
  const nodes = nodesOf(net);
  const group = GROUPS[family ?? 'ipv4'];
  await net.multicast(group, 'source', ['slow']);
  for (const to of [group, nodes.slow.address]) stream(nodes.source, to, onTestFinished);
  return { ...nodes, group };
}

/** Waits until these nodes are the neighbours, each up and under one of its addresses. */
function hasNeighbors(daemon, ...nodes) {
  const isOf = ({ ports: [port] }, { address }) => [port.address, port.linkLocal].includes(address);
  return daemon.until(`neighbours [${nodes.map(({ name }) => name)}]`, ({ filters: [filter] }) => {
    const up = filter.neighbors.filter(({ state }) => state === 'up');
    const found = nodes.every((node) => up.some((neighbor) => isOf(node, neighbor)));
    return found && filter.neighbors.length === nodes.length;
  });
}

describe.concurrent('on a segment', () => {
  kernelTest.for(CASES)(
    'unicast is pruned, and a group only when every listener is vouched for ($dataplane, $family)',
    async ({ dataplane, family }, { network, onTestFinished }) => {
      const { source, router, host, slow, group } = await segment(
        { network, onTestFinished },
        family,
      );
      const [above] = await Promise.all([
        startSource(source, family, { neighbor: 'auto' }, { dataplane }),
        start(router, { ...ROUTER, dataplane }),
      ]);
      await hasCeilings(above, slow.address);
      const arrivals = receiveUdp(host, PORT, group);
      await getsEverything(arrivals);

      above.writeConfig(sourceConfig(family, { neighbor: 'auto', prune: 'always' }, { dataplane }));
      await requestReload(above.controlSocket);
      await hasCeilings(above, group, slow.address);
      await start(host, { ...RESPOND, dataplane });
      await getsEverything(arrivals);
      await hasCeilings(above, slow.address);
    },
  );

  kernelTest(
    'a released responder that listens keeps a group whole',
    async ({ network, onTestFinished }) => {
      const { source, router, host, slow, group } = await segment(
        { network, onTestFinished },
        'ipv4',
      );
      const neighbor = [router.address, host.address];
      const [above] = await Promise.all([
        startSource(source, 'ipv4', { neighbor, prune: 'always' }),
        start(router, ROUTER),
        start(host, RESPOND, { command: releasedTufnet() }),
      ]);
      await hasCeilings(above, group, slow.address);
      await getsEverything(receiveUdp(host, PORT, group));
      await hasCeilings(above, slow.address);
    },
  );

  kernelTest(
    'a neighbour named by its IPv6 address speaks for IPv4 too',
    async ({ network, onTestFinished }) => {
      const { source, router, host, slow } = await segment({ network, onTestFinished }, undefined);
      const [above] = await Promise.all([
        startSource(source, 'ipv4', { neighbor: router.ports[0].linkLocal }),
        start(router, ROUTER),
      ]);
      await hasCeilings(above, slow.address);
      const paths = [router, host].map(({ address }) => `nexthop via ${address}`).join(' ');
      await source.batch('ip', [`route add ${slow.address} ${paths}`]);
      await hasCeilings(above);
    },
  );

  kernelTest.for([...FAMILIES, undefined])(
    'auto finds each responder once, and follows them as they come and go (%s)',
    async (family, { network }) => {
      const net = await network(LINKS, { family, switches: ['switch'] });
      const { source, host, other } = nodesOf(net);
      const [above, first] = await Promise.all([
        start(source, { ...RESPOND, filter: { interface: 'eth0', neighbor: 'auto' } }),
        start(host, RESPOND),
      ]);
      await hasNeighbors(above, host);
      const second = await start(other, RESPOND);
      await hasNeighbors(above, host, other);
      await first.program.stop();
      await hasNeighbors(above, other);
      await second.program.stop('SIGKILL');
      await hasNeighbors(above);
    },
  );
});

// What the daemon and doctor make of the qdiscs, VRFs and flowtables that only a full kernel has.
import { Links } from '../../kernel/netlink/links.js';
import { Qdiscs } from '../../kernel/netlink/qdiscs.js';
import { nodesOf, start } from '../kernel/daemon/support.js';
import { doctor } from '../kernel/doctor/support.js';
import { kernelTest, waitFor } from '../support/kernel.js';

kernelTest('leaf queues are found below mq, prio and netem', async ({ network, expect }) => {
  const host = (await network([], { nodes: ['host'] })).node('host');
  await host.batch('ip', [
    'link add one numtxqueues 2 type veth peer two numtxqueues 2',
    'link set one up',
    'link set two up',
  ]);
  await host.batch('tc', [
    'qdisc add dev one root handle 1: mq',
    'qdisc add dev one parent 1:2 handle 2: cake',
    'qdisc add dev two root handle 1: prio',
    'qdisc add dev two parent 1:1 handle 2: netem delay 300ms 20ms',
    'qdisc add dev two parent 1:2 handle 3: netem delay 1ms',
    'qdisc add dev two parent 3:1 handle 4: fq_codel',
  ]);
  const [links, qdiscs] = host.inside(() => [new Links(), new Qdiscs()]);
  const leavesOf = (name) =>
    qdiscs.tree(links.list().find((link) => link.name === name).index).leaves;
  const [a, b] = ['one', 'two'].map(leavesOf);
  for (const socket of [links, qdiscs]) socket.close();
  expect(a.map(({ id, path }) => `${id} ${path}`)).toEqual([
    expect.stringMatching(/^1:1 mq,(pfifo_fast|fq_codel)$/),
    '1:2 mq,cake',
  ]);
  expect(b.map(({ id, path, delaySeconds }) => [id, path.join(), delaySeconds])).toEqual([
    ['1:1', 'prio,netem', expect.closeTo(0.32)],
    ['1:2', 'prio,netem,fq_codel', undefined],
    ['1:3', 'prio,pfifo', undefined],
  ]);
});

kernelTest(
  'a filter in a VRF hears its neighbour, and doctor names a VRF and a flowtable',
  async ({ network, expect }) => {
    const net = await network(
      [
        { from: 'first', to: 'router' },
        { from: 'router', to: 'last' },
      ],
      { family: 'ipv4' },
    );
    const { first, router } = nodesOf(net);
    for (const node of [first, router]) {
      const vrf = ['link add red type vrf table 10', 'link set red up', 'link set eth0 master red'];
      await node.batch('ip', vrf);
    }
    const table = `flowtable fast { hook ingress priority 0; devices = { eth1 }; }
      chain all_flows { type filter hook forward priority 0; flow add @fast; }`;
    await router.run(['nft', '-f', '-'], `table inet speed {\n${table}\n}\n`);
    const config = { dataplane: 'nfqueue', boundary: { interface: 'eth1' } };
    const [upstream, daemon] = await Promise.all([
      start(first, {
        dataplane: 'nfqueue',
        filter: { interface: 'eth0', neighbor: router.address },
      }),
      start(router, { ...config, probe: { respond_on: 'eth0' } }),
    ]);
    await upstream.until('a reply', (status) => status.filters[0].neighbor.state === 'up');

    daemon.writeConfig({ ...config, probe: { respond_on: 'red' } });
    daemon.program.child.kill('SIGHUP');
    await upstream.until('silence', (status) => status.filters[0].neighbor.state === 'down');
    const faults = (await doctor(router)).faults.join('\n');
    expect(faults).toMatch(/^problem flowtable: the flowtable fast carries UDP past the boundary/m);
    expect(faults).toMatch(/^problem responder: .* in the VRF red.*add eth0 to probe.respond_on/m);
    expect(faults).not.toMatch(/firewall drops/);
  },
);

kernelTest('doctor warns of fq where multicast is routed', async ({ network, expect }) => {
  const net = await network([{ from: 'router', to: 'host' }], { family: 'ipv4' });
  const { router } = nodesOf(net);
  await router.batch('tc', [
    'qdisc add dev eth0 root handle 1: prio',
    'qdisc add dev eth0 parent 1:2 fq',
  ]);
  const files = ['-f', '/dev/null', '-P', `${net.folder}/pid`, '-u', `${net.folder}/socket`];
  router.spawn(['smcrouted', '-n', ...files]);
  await waitFor('smcroute', async () =>
    /eth0/.test(await router.run(['cat', '/proc/net/ip_mr_vif'])),
  );
  expect((await doctor(router)).faults.join('\n')).toMatch(/eth0 has an fq qdisc.*use fq_codel/);
});

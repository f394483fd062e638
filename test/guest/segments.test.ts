// Devices that only Debian's kernel has: a VRF, and WireGuard.
import { hostname } from 'node:os';
import { machinesOn } from '../../daemon/ceiling/wiring.js';
import { linkIn } from '../kernel/conformance/sockets.js';
import { nodesOf, RESPOND, start } from '../kernel/daemon/support.js';
import { kernelTest } from '../support/kernel.js';

kernelTest('a responder and a filter in VRFs hear each other', async ({ network, expect }) => {
  const { router, host } = nodesOf(await network([{ from: 'router', to: 'host' }]));
  const intoVrf = ['link add blue up type vrf table 10', 'link set eth0 master blue'];
  for (const node of [router, host]) {
    await node.run(['sysctl', '-w', 'net.ipv6.conf.eth0.keep_addr_on_down=1']);
    await node.batch('ip', intoVrf);
  }
  const neighbor = [host.address, host.address6];
  const [filter] = await Promise.all([
    start(router, { dataplane: 'ebpf', filter: { interface: 'eth0', neighbor } }),
    start(host, { ...RESPOND, dataplane: 'ebpf' }),
  ]);
  const { filters } = await filter.until(
    'both addresses to answer',
    ({ filters: [{ neighbors }] }) =>
      neighbors.every(({ state, hostName }) => state === 'up' && hostName),
  );
  // The guest is called "(none)", and a responder passes on no brackets.
  const name = hostname().replace(/[()]/g, '_');
  expect(filters[0].neighbors.map(({ hostName }) => hostName)).toEqual([name, name]);
});

kernelTest("a WireGuard hub's link is not point-to-point", async ({ network, expect }) => {
  const { hub } = nodesOf(await network([{ from: 'hub', to: 'other' }]));
  await hub.batch('ip', [
    ...['many', 'one'].map((name) => `link add ${name} up type wireguard`),
    'address add 10.8.0.1/24 dev many',
    'address add 10.9.0.0/31 dev one',
    'link add fixed up type gre remote 10.0.1.2',
  ]);
  const links = ['many', 'one', 'fixed'].map((name) => linkIn(hub, name));
  expect(links.map(({ pointToPoint }) => pointToPoint)).toEqual([true, true, true]);
  expect(hub.inside(() => links.map(machinesOn))).toEqual([undefined, 1, 1]);
});

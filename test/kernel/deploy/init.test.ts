import { describe } from 'vitest';
import { parse } from 'yaml';
import { parseConfig } from '../../../config/load.js';
import { configWarnings } from '../../../config/warnings.js';
import { FAMILIES } from '../../../wire/ip/address.js';
import { rootTest, TUFNET, tufnet } from '../../support/kernel.js';
import { build, doctor, firewall, sysctl } from '../doctor/support.js';
import { asUser } from './users.js';

const init = (node, ...flags: string[]) => node.run([...asUser(), ...TUFNET, 'init', ...flags]);
const auto = (...names: string[]) => names.map((name) => ({ interface: name, neighbor: 'auto' }));
const tags = (...groups: string[]) => groups.map((to) => ({ to }));
const IPV4 = tags('239.0.0.0/8', '232.0.0.0/8');
const IPV6 = tags('ff10::/12', 'ff30::/12');

const port = (name: string) => [
  `link add ${name} type veth peer ${name}-far`,
  `link set ${name} up`,
];
const nic = (name: string, address: string) => [
  ...port(name),
  `address add ${address} dev ${name}`,
];
const bridge = (name: string, ...ports: string[]) => [
  `link add ${name} type bridge`,
  ...ports.flatMap((member) => [...port(member), `link set ${member} master ${name}`]),
];

const MACHINES = {
  'a host, with a route to groups of its own': {
    ip: [
      ...nic('eth0', '10.0.1.1/24'),
      'route add 234.5.0.0/16 dev eth0',
      'route add 224.0.0.0/4 dev eth0',
    ],
    gets: { tag: [...IPV4, ...tags('234.5.0.0/16')], probe: { respond_on: ['eth0'] } },
  },
  'a host that forwards for Docker alone': {
    forwards: true,
    ip: [
      ...nic('eth0', '10.0.1.1/24'),
      ...bridge('docker0', 'c1', 'c2'),
      'address add 172.17.0.1/16 dev docker0',
    ],
    gets: { tag: IPV4, probe: { respond_on: ['eth0'] } },
  },
  'a host with IPv6 alone': {
    ip: nic('eth0', 'fd00::1/64'),
    gets: { tag: IPV6, probe: { respond_on: ['eth0'] } },
  },
  'a host with two interfaces, both families, and names that YAML would misread': {
    ip: [...nic('1.10', '10.0.1.1/24'), ...nic('null', 'fd00::1/64'), ...nic('x+y', '10.0.3.1/24')],
    gets: { tag: [...IPV4, ...IPV6], probe: { respond_on: ['1.10', 'null'] } },
  },
  'a router that does not forward yet, when it is told its role': {
    flags: ['--role', 'router'],
    ip: [...nic('eth0', '10.0.1.1/24'), ...nic('eth1', '10.0.2.1/24')],
    says: 'sysctl -w net.ipv4.ip_forward=1',
    gets: { filter: auto('eth0', 'eth1'), tag: IPV4, probe: { respond_on: ['eth0', 'eth1'] } },
  },
  'a router that starts with a dry run, and has a link on which anyone may listen': {
    flags: ['--role', 'router', '--observe'],
    ip: [
      'tuntap add eth0 mode tap',
      'address add 10.0.1.1/24 dev eth0',
      ...nic('eth1', '10.0.2.1/30'),
    ],
    says: 'this line\n    #prune: always\n  - interface: eth1',
    gets: {
      filter: auto('eth0', 'eth1').map((entry) => ({ ...entry, observe: true })),
      tag: IPV4,
      probe: { respond_on: ['eth0', 'eth1'] },
    },
  },
  'a home router, with a bridge inside and its default route outside': {
    forwards: true,
    ip: [
      ...bridge('lan', 'p1', 'p2'),
      'address add 192.168.1.1/24 dev lan',
      ...nic('wan', '192.0.2.2/24'),
      'route add default via 192.0.2.1',
    ],
    says: '#boundary:\n#  - interface: wan',
    gets: { filter: auto('lan', 'wan'), tag: IPV4, probe: { respond_on: ['lan', 'wan'] } },
  },
  'a bridge with no address': {
    ip: bridge('br0', 'p1', 'p2'),
    gets: { filter: [{ interface: 'p1' }, { interface: 'p2' }] },
  },
};

describe.concurrent('init', () => {
  rootTest.for(Object.entries(MACHINES))('fits %s', async ([, machine], { network, expect }) => {
    const node = (await network([], { nodes: ['machine'] })).node('machine');
    for (const key of ['ipv4/ip_forward', 'ipv6/conf/all/forwarding']) {
      sysctl(node, key, machine.forwards ? 1 : 0);
    }
    await node.batch('ip', machine.ip);
    const text = await init(node, ...(machine.flags ?? []));
    expect(parse(text)).toEqual(machine.gets);
    expect(text).toContain(machine.says ?? '# tufnet on');
    for (const variant of [text, text.replace(/^#(?=\w| {2}(\w|-| {2}neighbor))/gm, '')]) {
      expect(configWarnings(parseConfig(variant))).toEqual([]);
    }
  });

  rootTest('refuses a machine with no network', async ({ network, expect }) => {
    const program = tufnet((await network([], { nodes: ['bare'] })).node('bare'), ['init']);
    expect(await program.exited).toBe(1);
    expect([program.stdout, program.stderr]).toEqual([
      '',
      expect.stringContaining('set up the network'),
    ]);
  });

  rootTest.for(FAMILIES)(
    'makes a network work as it is printed, across a router that does NAT (%s)',
    async (family, { network, expect }) => {
      const configs = {};
      const lab = await build(network, family, {
        async before({ nodes, router }) {
          await firewall(router, 'postrouting', 'oifname eth0 masquerade', 'nat');
          for (const name in nodes) configs[name] = parse(await init(nodes[name]));
        },
        configs: () => configs,
      });
      const results = await Promise.all(Object.values(lab.nodes).map((node) => doctor(node)));
      expect(results.flatMap(({ faults }) => faults)).toEqual([]);
      const status = await tufnet(lab.receiver, ['status']).output();
      expect(status).toMatch(
        /probed by +\S+ \((10.0.2.1|fd00:2::1)\) on eth0; [1-9][\d,]* packets with a tag/,
      );
    },
  );
});

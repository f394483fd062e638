/** Networks that work. Each is a change to  source ── router ══ receiver. */
import { tufnet } from '../../support/kernel.js';
import { firewall, keyFile, LINE, stream, sysctl } from './support.js';

const RESPOND = { probe: { respond_on: 'eth0' } };
const auto = (name: string) => ({ interface: name, neighbor: 'auto' });

export const HEALTHY = {
  'keys, strict rp_filter, a stateful firewall, harmless u32 rules and chatter at TTL 1': {
    configs: ({ router, receiver, group }) => ({
      router: { tag: { to: group }, probe: { respond_on: 'eth0', key_file: keyFile(router, 'a') } },
      receiver: { probe: { respond_on: 'eth0', key_file: keyFile(receiver, 'a') } },
    }),
    async before({ router, source, family }) {
      sysctl(router, 'ipv4/conf/all/rp_filter', 1);
      stream(source, family === 'ipv4' ? '239.255.255.250' : 'ff02::c', { ttl: 1, bytes: 100 });
      const allowed = 'iif lo accept; meta l4proto ipv6-icmp accept; ct state established accept';
      await firewall(router, 'input', `policy drop; ${allowed}`);
      const rule = 'filter add dev eth1 parent 2: protocol ip u32 match ip';
      await router.batch('tc', [
        'qdisc replace dev eth1 root handle 2: htb',
        `${rule} protocol 17 0xff match ip dst 239.0.0.0/8 flowid 2:1`,
        `${rule} protocol 6 0xff match ip dport 5000 0xffff flowid 2:2`,
        `${rule} dport 53 0xffff flowid 2:3`,
      ]);
    },
  },
  'a switch, two receivers that are found, and a link that is not used': {
    links: [
      LINE[0],
      { from: 'router', to: 'switch' },
      { from: 'switch', to: 'receiver' },
      { from: 'switch', to: 'second' },
      { from: 'router', to: 'spare' },
    ],
    options: { switches: ['switch'] },
    audience: ['receiver', 'second'],
    configs: () => ({ router: { filter: ['eth0', 'eth1', 'eth2'].map(auto) }, second: RESPOND }),
  },
  'a boundary on NFQUEUE, for full-size packets from a source with no daemon': {
    families: ['ipv4'],
    sending: { bytes: 1472 },
    configs: () => ({
      source: null,
      router: { dataplane: 'nfqueue', boundary: { interface: 'eth0' } },
    }),
  },
  'a router that removes the tag after its filter': {
    configs: ({ group }) => ({
      router: { filter: { interface: 'eth1' }, untag: 'eth1', tag: { to: group } },
      receiver: null,
    }),
  },
  'a source that forwards nothing, has a second interface and filters its uplink': {
    links: [...LINE, { from: 'source', to: 'manager' }],
    before({ source }) {
      sysctl(source, 'ipv4/ip_forward', 0);
      sysctl(source, 'ipv6/conf/all/forwarding', 0);
    },
    configs: () => ({ source: { filter: auto('eth0') }, router: RESPOND }),
  },
  'a bridge that filters a port': {
    links: [
      { from: 'source', to: 'bridge' },
      { from: 'bridge', to: 'receiver', bitsPerSecond: 10e6 },
    ],
    options: { switches: ['bridge'] },
    before: ({ bridge }) => bridge.batch('ip', ['link set lo up']),
    configs: () => ({ router: null, receiver: null, bridge: { filter: { interface: 'eth1' } } }),
  },
  'a sender that tags for itself': {
    families: ['ipv4'],
    configs: () => ({ source: null }),
    sending: null,
    async after({ source, receiver, group }) {
      const endpoint = ['--group', `${group}:6000`, '--interface', 'eth0'];
      tufnet(receiver, ['recv', ...endpoint]);
      tufnet(source, ['send', ...endpoint, '--max-rate', '500kbit', '--duration', '60']);
    },
  },
};

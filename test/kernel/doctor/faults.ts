/**
 * Ways to break  source ── router ══ receiver.  `finds` has, for each machine that must notice,
 * what root and an ordinary user are told: one pattern for both, or a pair. null is nothing.
 * `also` has what follows from that elsewhere. No other machine may report a problem.
 */
import { tufnet } from '../../support/kernel.js';
import { DROP_TAGGED, firewall, keyFile, LINE, sysctl } from './support.js';

const SILENT = /^problem neighbors: .+ on eth1 does not answer probes/;
const UNTAGGED = /^problem tags: \d+ multicast packets.* left eth1 with no tag/;
const NO_DAEMON = /^problem daemon: none runs/;
const NO_PROBE = /^problem responder: no probe arrives on eth0/;
const IDLE_FILTER =
  /^warning idle: no tagged packet met a filter.*TTL 1, a missing multicast route/;
const AUTO = { filter: { interface: 'eth1', neighbor: 'auto' } };
const TWO_LINKS = [...LINE, { from: 'receiver', to: 'other' }];
// Neighbour discovery must go on, as every IPv6 firewall lets it.
const INPUT_DROP = 'policy drop; iif lo accept; meta l4proto ipv6-icmp accept';

const forwardingOff = ({ router, family }) =>
  sysctl(router, family === 'ipv4' ? 'ipv4/ip_forward' : 'ipv6/conf/all/forwarding', 0);

export const FAULTS = {
  'tag.to is wrong': {
    configs: () => ({ source: { tag: { to: '238.0.0.0/8' } } }),
    finds: {
      source: [/^problem tags: .* no tag entry covers it/, /^warning tags: .*tagged none.*tag\.to/],
      router: UNTAGGED,
    },
  },
  'the source has no daemon': {
    configs: () => ({ source: null }),
    finds: { source: NO_DAEMON, router: UNTAGGED },
  },
  'tag is on the router, where boundary was meant': {
    configs: ({ group }) => ({ source: null, router: { tag: { to: group } } }),
    finds: { router: /^problem tags: .*only this machine's own.*boundary/ },
    also: { source: NO_DAEMON },
  },
  "the README's config runs with forwarding off, and the TTL is 1": {
    configs: ({ group }) => ({ router: { tag: { to: group }, probe: { respond_on: 'eth0' } } }),
    before: forwardingOff,
    sending: { ttl: 1 },
    finds: {
      source: [/^warning traffic: .* leaves eth0 with TTL 1/, null],
      router: [
        /^problem forwarding: forwarding is off.*^problem traffic: .* arrives on eth0 with TTL 1/ms,
        /^problem forwarding: forwarding is off/,
      ],
    },
  },
  'respond_on names the wrong interface': {
    links: TWO_LINKS,
    configs: () => ({ receiver: { probe: { respond_on: 'eth1' } } }),
    finds: { receiver: /^problem responder: .*add eth0 to probe.respond_on/ },
    also: { router: SILENT },
  },
  'respond_on names the wrong interface, and the router looks for responders': {
    links: [LINE[0], { from: 'router', to: 'receiver' }, TWO_LINKS[2]],
    configs: () => ({ router: AUTO, receiver: { probe: { respond_on: 'eth1' } } }),
    finds: {
      router: /^problem neighbors: no responder is found on eth1, and it has no queue/,
      receiver: /^problem responder: .*add eth0 to probe.respond_on/,
    },
  },
  'the keys differ': {
    configs: ({ router, receiver }) => ({
      router: { probe: { key_file: keyFile(router, 'a') } },
      receiver: { probe: { respond_on: 'eth0', key_file: keyFile(receiver, 'b') } },
    }),
    finds: { receiver: /^problem responder: .* with another key/ },
    also: { router: SILENT },
  },
  'only the router has a key': {
    configs: ({ router }) => ({ router: { probe: { key_file: keyFile(router, 'a') } } }),
    finds: { router: /^problem neighbors: the replies of .* fail authentication/ },
  },
  'the probe ports differ': {
    configs: () => ({ receiver: { probe: { respond_on: 'eth0', port: 4000 } } }),
    finds: { receiver: [/^problem responder: .* at port 3728/, NO_PROBE] },
    also: { router: SILENT },
  },
  'INPUT drops on the receiver': {
    before: ({ receiver }) => firewall(receiver, 'input', INPUT_DROP),
    finds: { receiver: /^problem responder: .*this machine's firewall drops/ },
    also: { router: SILENT },
  },
  'INPUT drops on the router': {
    before: ({ router }) => firewall(router, 'input', INPUT_DROP),
    finds: { router: /^problem neighbors: .*this machine's firewall drops.*--sport 3728/ },
  },
  "the router's stateful firewall drops the answers to discovery": {
    configs: () => ({ router: AUTO }),
    before: ({ router }) => firewall(router, 'input', `${INPUT_DROP}; ct state established accept`),
    finds: { router: /^problem neighbors: .*this machine's firewall drops.*--sport 3728/ },
  },
  'OUTPUT drops on the receiver': {
    before: ({ receiver }) => firewall(receiver, 'output', 'meta l4proto udp drop'),
    finds: { receiver: [/^problem responder: .*firewall drops the replies/, null] },
    also: { router: SILENT },
  },
  'OUTPUT drops on the router': {
    before: ({ router }) => firewall(router, 'output', 'udp dport 3728 drop'),
    finds: { router: [/^problem neighbors: no probe leaves eth1/, SILENT] },
    also: { receiver: NO_PROBE },
  },
  "the receiver's daemon is killed": {
    after: ({ daemons }) => daemons.receiver.program.stop('SIGKILL'),
    finds: { router: SILENT },
    also: { receiver: NO_DAEMON },
  },
  "the router's daemon hangs": {
    after: ({ daemons }) => daemons.router.program.child.kill('SIGSTOP'),
    finds: { router: /^problem daemon: .*may be hung/, receiver: NO_PROBE },
  },
  'the link drops IP options': {
    before: ({ receiver }) => firewall(receiver, 'ingress device eth0', DROP_TAGGED),
    finds: { router: /^problem neighbors: .* drops or strips IP options/ },
  },
  'the receiver and the source have another b0': {
    configs: () => ({
      source: { b0: 0.1, probe: { respond_on: 'eth0' } },
      receiver: { b0: 0.001 },
    }),
    finds: { router: [/on eth1 has b0 0.001 .* on eth0 has b0 0.1 /s, /on eth1 has b0 0.001 /] },
  },
  'the group has no route': {
    audience: [],
    finds: {
      router: [
        /^problem multicast-routing: .* is routed nowhere.*mroute from eth0 group/,
        IDLE_FILTER,
      ],
      receiver: /^warning idle: nothing was tagged or received/,
    },
  },
  'the filter is on the interface that the traffic comes in by': {
    configs: () => ({
      router: { filter: { interface: 'eth0', strategy: 'static', rate: '1mbit' } },
    }),
    finds: {
      router: [/^problem multicast-routing: .* leaves by eth1, which has no filter/, IDLE_FILTER],
    },
    also: { receiver: NO_PROBE },
  },
  'rp_filter has no route to the source': {
    families: ['ipv4'],
    async before({ router, group }) {
      sysctl(router, 'ipv4/conf/eth0/rp_filter', 1);
      await router.batch('ip', ['route del 10.0.1.0/24']);
      router.socket(5000).addMembership(group, router.address);
    },
    finds: { router: /^problem rp_filter: it dropped \d+ packets/ },
  },
  'packets are too long for the filtered link': {
    async before({ router, source }) {
      await router.batch('ip', ['link set eth1 mtu 1300']);
      await firewall(source, 'input', 'icmpv6 type packet-too-big drop');
    },
    sending: { bytes: 1400 },
    finds: {
      router: [
        /^problem traffic: .*exceeds the MTU of eth1/m,
        /^\w+ mtu: eth1 has an MTU of 1300/m,
      ],
    },
  },
  'the tag splits datagrams in two': {
    families: ['ipv4'],
    configs: ({ group }) => ({ source: { tag: { to: group, carrier: 'option' } } }),
    sending: { bytes: 1472 },
    finds: { source: [/^warning traffic: with its tag.*at most 1464 bytes/, null] },
  },
  'the link loses much after the filter': {
    configs: ({ receiver }) => ({
      router: {
        filter: {
          interface: 'eth1',
          neighbor: receiver.address,
          strategy: 'static',
          rate: '9mbit',
        },
      },
    }),
    links: [LINE[0], { ...LINE[1], bitsPerSecond: 100e3, queueBytes: 4000 }],
    finds: { router: /^warning loss: .* lost after it/ },
  },
  'a config is edited and not reloaded, another is refused, and a third has no role': {
    families: ['ipv4'],
    configs: () => ({ source: { tag: [] }, router: { boundary: { interface: 'eth0' } } }),
    async after({ daemons, receiver }) {
      daemons.router.writeConfig({ filter: { interface: 'eth1', neighbor: 'auto' } });
      daemons.receiver.writeConfig({ porbe: {} });
      await tufnet(receiver, ['reload']).exited;
    },
    finds: {
      source: /^problem config: it gives the daemon no role; tufnet init/,
      router: /^problem daemon: its config has changed/,
      receiver: /^problem config: .*porbe.*^warning daemon: it refused the last reload/ms,
    },
  },
  'a u32 rule gives the stream its class': {
    async before({ router, family }) {
      const [protocol, match] = family === 'ipv4' ? ['ip', 'ip'] : ['ipv6', 'ip6'];
      const rule = `filter add dev eth1 parent 2: protocol ${protocol} prio 7 u32 match ${match}`;
      await router.batch('tc', [
        'qdisc replace dev eth1 root handle 2: htb',
        'class add dev eth1 parent 2: classid 2:1 htb rate 10mbit',
        `${rule} dport 5000 0xffff flowid 2:1`,
      ]);
    },
    finds: {
      router: [
        /^problem classifiers: the u32 rule 800::800 \(priority 7\) at the egress of eth1 matches port 5000.* misses .*flower/,
        /^warning classifiers: .*port 5000.*would miss/,
      ],
    },
  },
  'nothing is sent': {
    families: ['ipv4'],
    sending: null,
    finds: { source: /^warning idle/, router: /^warning idle/m, receiver: /^warning idle/ },
  },
};

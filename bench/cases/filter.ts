import { tagMatchBytecode } from '../../kernel/firewall/classic-bpf.js';
import type { Network } from '../../lab/network/network.js';
import { median } from '../../math/statistics.js';
import { interleave, ratio, type Benchmark, type Row } from '../benchmark.js';
import {
  DATAPLANES,
  directNetwork,
  MANY_DESTINATIONS,
  queueingInC,
  routingMany,
  routedNetwork,
  speedOf,
  startPinned,
  STATIC_FILTER,
} from '../router.js';

export const filter: Benchmark = {
  name: 'filter',
  summary: 'Filters beside plain forwarding',
  async run(bench) {
    const filtering = async (config: object): Promise<Network> => {
      const network = await routedNetwork(bench);
      await startPinned(network, 'router', { ...config, filter: [STATIC_FILTER] });
      return network;
    };
    const direct = await directNetwork(bench);
    const plain = await routedNetwork(bench);
    const plainQueue = await queueingInC(bench, 'plain');
    const batchedQueue = await queueingInC(bench, 'batched');
    const oneRule = await routedNetwork(bench);
    const rule = 'iptables -t mangle -A POSTROUTING -m bpf --bytecode'.split(' ');
    await oneRule.node('router').run([...rule, tagMatchBytecode(true)]);
    const ebpf = await filtering(DATAPLANES.ebpf);
    const ffi = await filtering(DATAPLANES.ffi);
    const addons = await filtering(DATAPLANES.addons);
    const [plainMany, pruning] = [await routingMany(bench, false), await routingMany(bench, true)];

    const tagged = { kind: 'tagged', seconds: bench.seconds } as const;
    const untagged = { ...tagged, kind: 'untagged' } as const;
    const ipv6 = { ...tagged, family: 'ipv6' } as const;
    const many = { ...tagged, destinations: MANY_DESTINATIONS };
    const speeds = await interleave(bench, {
      generator: speedOf('the generator', direct, tagged, false),
      ebpf: speedOf('eBPF', ebpf, tagged, true),
      plain: speedOf('plain forwarding', plain, tagged, false),
      ffi: speedOf('ffi', ffi, tagged, true),
      batchedQueue: speedOf('the batched C loop', batchedQueue, tagged, true),
      plainQueue: speedOf('the C loop', plainQueue, tagged, true),
      // The package leaves its queue at the kernel's 1,024 packets, and drops beyond that.
      addons: speedOf('addons', addons, { ...tagged, window: 512 }, true),
      pruning: speedOf('eBPF, ceilings', pruning, many, true),
      plainMany: speedOf('plain forwarding, many destinations', plainMany, many, false),
      ebpf6: speedOf('eBPF, IPv6', ebpf, ipv6, true),
      plain6: speedOf('plain forwarding, IPv6', plain, ipv6, false),
      ffi6: speedOf('ffi, IPv6', ffi, ipv6, true),
      ebpfUntagged: speedOf('eBPF, untagged', ebpf, untagged, true),
      plainUntagged: speedOf('plain forwarding, untagged', plain, untagged, false),
      ffiUntagged: speedOf('ffi, untagged', ffi, untagged, true),
      oneRule: speedOf('one rule, untagged', oneRule, untagged, false),
    });

    type Name = keyof typeof speeds;
    const speed = (what: string, name: Name): Row => ({
      what,
      value: median(speeds[name]),
      unit: 'packets/s',
    });
    const compare = (what: string, name: Name, baseline: Name, atLeast?: number): Row => ({
      what,
      value: ratio(speeds[name], speeds[baseline]),
      unit: '×',
      atLeast,
    });
    return [
      speed('generator to sink, no router', 'generator'),
      speed('plain forwarding', 'plain'),
      speed('eBPF', 'ebpf'),
      speed('NFQUEUE, ffi', 'ffi'),
      speed('NFQUEUE, batched C loop', 'batchedQueue'),
      speed('NFQUEUE, plain C loop', 'plainQueue'),
      speed('NFQUEUE, addons', 'addons'),
      speed('plain forwarding, untagged', 'plainUntagged'),
      compare('generator ÷ plain forwarding', 'generator', 'plain', 1.2),
      compare('eBPF ÷ plain forwarding', 'ebpf', 'plain', 0.9),
      compare('eBPF with 4096 ceilings ÷ plain forwarding', 'pruning', 'plainMany', 0.9),
      compare('IPv6, eBPF ÷ plain forwarding', 'ebpf6', 'plain6', 0.9),
      compare('plain forwarding, IPv6 ÷ IPv4', 'plain6', 'plain'),
      compare('eBPF, IPv6 ÷ IPv4', 'ebpf6', 'ebpf', 0.9),
      compare('ffi, IPv6 ÷ IPv4', 'ffi6', 'ffi', 0.9),
      compare('ffi ÷ plain forwarding', 'ffi', 'plain', 0.4),
      compare('batched C loop ÷ plain forwarding', 'batchedQueue', 'plain'),
      compare('ffi ÷ plain C loop', 'ffi', 'plainQueue', 2),
      compare('ffi ÷ addons', 'ffi', 'addons', 5),
      compare('untagged, eBPF ÷ plain forwarding', 'ebpfUntagged', 'plainUntagged', 0.9),
      compare('untagged, NFQUEUE ÷ plain forwarding', 'ffiUntagged', 'plainUntagged', 0.9),
      compare('untagged, one iptables rule ÷ plain forwarding', 'oneRule', 'plainUntagged'),
    ];
  },
};

import { fileURLToPath } from 'node:url';
import { AS_IN_THE_UNIT, startDaemon, type LabDaemon } from '../lab/daemons/daemon.js';
import type { Network } from '../lab/network/network.js';
import type { Bench } from './benchmark.js';
import { offer, THRESHOLD_RATE, verify, type Load, type LoadResult } from './load.js';
import { native } from './native.js';
import { pin } from './process.js';

export const DATAPLANES = {
  ebpf: { dataplane: 'ebpf' },
  ffi: { dataplane: 'nfqueue', driver: 'ffi' },
  addons: { dataplane: 'nfqueue', driver: 'addons' },
};

export const STATIC_FILTER = { interface: 'eth1', strategy: 'static', rate: THRESHOLD_RATE };

export const TAG_ALL = { tag: [{ to: '10.0.0.0/8' }] };

/** source ── sink */
export function directNetwork(bench: Bench): Promise<Network> {
  return bench.network([{ from: 'source', to: 'sink' }]);
}

/** source ── router ── sink */
export function routedNetwork(bench: Bench): Promise<Network> {
  return bench.network([
    { from: 'source', to: 'router' },
    { from: 'router', to: 'sink' },
  ]);
}

export function offerAcross(network: Network, load: Load): Promise<LoadResult> {
  return offer(network.node('source').ports[0], network.node('sink').ports[0], load);
}

export async function startPinned(
  network: Network,
  node: string,
  config: object,
): Promise<LabDaemon> {
  const daemon = await startDaemon(network.node(node), config, { wrapper: AS_IN_THE_UNIT });
  await pin(daemon.program);
  return daemon;
}

/** A router whose filter is native/queue.c. */
export async function queueingInC(bench: Bench, mode: 'plain' | 'batched'): Promise<Network> {
  const network = await routedNetwork(bench);
  const router = network.node('router');
  const program = router.spawn([await native('queue'), mode, '1', '1000000']);
  await program.printed(/ready/);
  await pin(program);
  await router.run('iptables -t mangle -A POSTROUTING -o eth1 -j NFQUEUE --queue-num 1'.split(' '));
  return network;
}

/** One measurement, for `interleave`: packets a second, once the arrivals are found right. */
export function speedOf(
  name: string,
  network: Network,
  load: Load,
  filter: boolean,
): () => Promise<number> {
  const should = { filter, tag: load.kind !== 'untagged' };
  return async () => verify(name, await offerAcross(network, load), should).packetsPerSecond;
}

export const MANY_DESTINATIONS = { first: '10.200.0.0', count: 4096 };

/** A router that leads to `MANY_DESTINATIONS`, and may hold a ceiling for each in its eBPF filter. */
export async function routingMany(bench: Bench, prunes: boolean): Promise<Network> {
  const network = await routedNetwork(bench);
  const router = network.node('router');
  const { first, count } = MANY_DESTINATIONS;
  await router.batch('ip', [`route add ${first}/16 via ${network.node('sink').address}`]);
  if (!prunes) return network;
  const script = fileURLToPath(new URL('pruning-filter.js', import.meta.url));
  const program = router.spawn([
    ...AS_IN_THE_UNIT,
    process.execPath,
    script,
    'eth1',
    first,
    String(count),
  ]);
  await program.printed(/ready/);
  await pin(program);
  // A ceiling takes hold once its destination has had a packet.
  await offerAcross(network, { kind: 'tagged', seconds: 1, destinations: MANY_DESTINATIONS });
  return network;
}

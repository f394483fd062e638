import { AS_IN_THE_UNIT, startDaemon, type Daemon } from '../lab/daemons/daemon.js';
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

export async function startPinned(network: Network, node: string, config: object): Promise<Daemon> {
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

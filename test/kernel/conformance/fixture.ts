import fc from 'fast-check';
import { expect } from 'vitest';
import { readStatus } from '../../../daemon/control/client.js';
import { hasTcx } from '../../../kernel/ebpf/tcx.js';
import { AS_IN_THE_UNIT, type Daemon } from '../../../lab/daemons/daemon.js';
import type { Node } from '../../../lab/network/node.js';
import { DEFAULT_B0, tagOfRate } from '../../../wire/tag-units.js';
import {
  inUserNamespace,
  kernelTest,
  privileged,
  startDaemon,
  type Network,
  waitFor,
} from '../../support/kernel.js';
import { END, ipv4, NOP, ROUTER_ALERT, tag, type Packet } from './packets.js';
import { sendPackets } from './sockets.js';

export const WITHOUT_TCX = ['env', 'TUFNET_NO_TCX=1', ...AS_IN_THE_UNIT];
export const DATAPLANES = ['ebpf', 'nfqueue'] as const;
/** `clsact` is eBPF, attached as on a kernel without tcx. */
export const VARIANTS = [
  ...(hasTcx() ? [{ name: 'tcx', dataplane: 'ebpf', wrapper: AS_IN_THE_UNIT }] : []),
  { name: 'clsact', dataplane: 'ebpf', wrapper: WITHOUT_TCX },
  { name: 'nfqueue', dataplane: 'nfqueue', wrapper: AS_IN_THE_UNIT },
];

/** No eBPF program loads in a user namespace. */
export const canRun = (dataplane: string) =>
  privileged && (dataplane === 'nfqueue' || !inUserNamespace);
export const testOn = (dataplane: string) => kernelTest.skipIf(!canRun(dataplane));
export const ebpfTest = testOn('ebpf');

export const K = tagOfRate(1e6, DEFAULT_B0);
export const staticFilter = (name: string) => ({
  interface: name,
  strategy: 'static',
  rate: '1mbit',
});

/** src ── eth0 router eth1 ── dst */
export const LINE = [
  { from: 'src', to: 'router' },
  { from: 'router', to: 'dst' },
];

export function start(node: Node, config: object, wrapper = AS_IN_THE_UNIT) {
  return startDaemon(node, { metrics: { listen: 'off' }, ...config }, { wrapper });
}

export async function macOf(node: Node, name: string): Promise<string> {
  return JSON.parse(await node.run(['ip', '-json', 'link', 'show', name]))[0].address;
}

let lastId = 0;
export const nextId = () => (lastId = (lastId % 0xffff) + 1);
export const idOf = (packet: Buffer) => packet.readUInt16BE(4);

/**
 * Sends IP packets and says which of them came out. A last packet, tagged low, shows when all have
 * been judged: both dataplanes keep the order of tagged packets.
 */
export async function arrivalsOf(
  packets: Packet[],
  path: { from: string; to: string; send(packets: Buffer[]): void; captured(): Buffer[] },
): Promise<boolean[]> {
  const built = [...packets, { options: tag(1) }].map((p) => ipv4(nextId(), path.from, path.to, p));
  const ids = built.map(idOf);
  const seen = new Set<number>();
  path.send(built);
  await waitFor('the last packet', () => {
    for (const packet of path.captured()) seen.add(idOf(packet));
    return seen.has(ids[packets.length]);
  });
  return ids.slice(0, -1).map((id) => seen.has(id));
}

/** The path from a node's IP stack to a capture at `dst`. */
export function pathFrom(net: Network, name: string, captured: () => Buffer[]) {
  const node = net.node(name);
  const send = (packets: Buffer[]) => sendPackets(node, packets);
  return { from: node.address, to: net.node('dst').address, send, captured };
}

const anyTag = fc.oneof(fc.integer({ min: K - 2, max: K + 2 }), fc.nat(2 * K), fc.nat(2 ** 32 - 1));
const anyOption = fc.oneof(
  { weight: 4, arbitrary: anyTag.map(tag) },
  {
    weight: 6,
    arbitrary: fc.constantFrom([NOP], [NOP, NOP, NOP], ROUTER_ALERT, [30, 2], [30, 3, 158]),
  },
  {
    weight: 1,
    arbitrary: fc.constantFrom([END], [158], [158, 4, 0, 0], [30, 0], [30, 1], [30, 41]),
  },
  { weight: 1, arbitrary: fc.array(fc.nat(255), { maxLength: 6 }) },
);

/** Up to 40 bytes of options, well formed and not. */
export const anyOptions = fc
  .array(anyOption, { maxLength: 14, size: 'max' })
  .map((options) => options.flat().slice(0, 40));

export async function filterStatus(daemon: Daemon, name = 'eth1') {
  const { filters } = await readStatus(daemon.controlSocket);
  return filters.find((filter) => filter.interface === name) ?? expect.fail(`no filter on ${name}`);
}

/** What a filter counted while `action` ran. */
export async function counted(daemon: Daemon, name: string, action: () => Promise<unknown>) {
  const before = await filterStatus(daemon, name);
  await action();
  const after = await filterStatus(daemon, name);
  const keys = [
    'passedPackets',
    'passedBytes',
    'droppedPackets',
    'droppedBytes',
    'malformedPackets',
  ] as const;
  return Object.fromEntries(keys.map((key) => [key, after[key] - before[key]]));
}

import { expect } from 'vitest';
import { readStatus } from '../../../daemon/control/client.js';
import { hasTcx } from '../../../kernel/ebpf/tcx.js';
import { AS_IN_THE_UNIT, type LabDaemon } from '../../../lab/daemons/daemon.js';
import type { Node } from '../../../lab/network/node.js';
import { familyOf, parseAddress } from '../../../wire/ip/address.js';
import { DEFAULT_B0, tagOfRate } from '../../../wire/tag/units.js';
import {
  inUserNamespace,
  kernelTest,
  privileged,
  startDaemon,
  type Network,
  waitFor,
} from '../../support/kernel.js';
import { FORMS, idOf, type Packet } from '../../unit/wire/packet-forms.js';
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

export function start(node: Node, config: object, wrapper = AS_IN_THE_UNIT, command?: string[]) {
  return startDaemon(node, { metrics: { listen: 'off' }, ...config }, { wrapper, command });
}

let lastId = 0;
export const nextId = () => (lastId = (lastId % 0xffff) + 1);

/**
 * Sends IP packets and says which of them came out. A last packet, tagged low, shows when all have
 * been judged: both dataplanes keep the order of tagged packets.
 */
export async function arrivalsOf(
  packets: Packet[],
  path: { from: string; to: string; send(packets: Buffer[]): void; captured(): Buffer[] },
): Promise<boolean[]> {
  const { build, tag } = FORMS[familyOf(parseAddress(path.to))];
  const built = [...packets, { options: tag(1) }].map((p) =>
    build(nextId(), path.from, path.to, p),
  );
  const ids = built.map(idOf);
  const seen = new Set<number>();
  const isOurs = (packet: Buffer) => packet[0] >> 4 === built[0][0] >> 4;
  path.send(built);
  await waitFor('the last packet', () => {
    for (const packet of path.captured().filter(isOurs)) seen.add(idOf(packet));
    return seen.has(ids[packets.length]);
  });
  return ids.slice(0, -1).map((id) => seen.has(id));
}

export const addressOf = (node: Node, family) => (family === 'ipv6' ? node.address6 : node.address);

/** The path from a node's IP stack to a capture at `dst`. */
export function pathFrom(net: Network, name: string, captured: () => Buffer[], family = 'ipv4') {
  const node = net.node(name);
  const send = (packets: Buffer[]) => sendPackets(node, packets);
  return { from: addressOf(node, family), to: addressOf(net.node('dst'), family), send, captured };
}

export async function filterStatus(daemon: LabDaemon, name = 'eth1') {
  const { filters } = await readStatus(daemon.controlSocket);
  return filters.find((filter) => filter.interface === name) ?? expect.fail(`no filter on ${name}`);
}

/** What a filter counted while `action` ran. */
export async function counted(daemon: LabDaemon, name: string, action: () => Promise<unknown>) {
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

import { setTimeout as sleep } from 'node:timers/promises';
import { test } from 'vitest';
import { TUFNET } from '../../lab/daemons/daemon.js';
import type { LinkSpec } from '../../lab/network/link.js';
import { canMakeNamespaces, hasNetem, hasWirefilter } from '../../lab/host/machine.js';
import { Network, type NetworkOptions } from '../../lab/network/network.js';
import { anyAddressLike, joinGroup, type Node } from '../../lab/network/node.js';
import { Program, type ProgramOptions } from '../../lab/host/program.js';
import { isMulticast, parseAddress } from '../../wire/ip/address.js';
import { againIfStalled } from './measure.js';

export { startDaemon, TUFNET } from '../../lab/daemons/daemon.js';
export { hasProgram } from '../../lab/host/machine.js';
export { Network } from '../../lab/network/network.js';
export { Program, waitFor } from '../../lab/host/program.js';
export { sleep };

export const privileged = await canMakeNamespaces();
export const inUserNamespace = Boolean(process.env.TUFNET_USER_NAMESPACE);

interface Fixtures {
  needsPrivilege: undefined;
  networks: Networks;
  /** Builds a network that goes when the test ends. */
  network: Networks['build'];
  /** Runs a measurement and its assertions, and again, in new networks, if the machine stalled. */
  measure: <T>(measurement: () => Promise<T>) => Promise<T>;
}

class Networks {
  readonly built: Promise<Network>[] = [];

  build(links: LinkSpec[], options?: NetworkOptions): Promise<Network> {
    this.built.push(Network.create(links, options));
    return this.built[this.built.length - 1];
  }

  /** Closes all but the first few. */
  async close(kept = 0): Promise<void> {
    await Promise.allSettled(this.built.splice(kept).map(async (built) => (await built).close()));
  }
}

/** `test`, skipped without privilege. */
export const kernelTest = test.extend<Fixtures>({
  needsPrivilege: [
    async ({ skip }, use) => {
      skip(!privileged, 'needs the privilege to make network namespaces');
      await use(undefined);
    },
    { auto: true },
  ],
  // eslint-disable-next-line no-empty-pattern -- vitest reads a fixture's needs from the pattern
  networks: async ({}, use) => {
    const networks = new Networks();
    await use(networks);
    await networks.close();
  },
  network: ({ networks }, use) => use((links, options) => networks.build(links, options)),
  measure: ({ networks, task }, use) =>
    use((measurement) => {
      const earlier = networks.built.length;
      return againIfStalled(measurement, (notice) => {
        console.warn(`MEASURING AGAIN "${task.name}": ${notice}`);
        return networks.close(earlier);
      });
    }),
});

/** For tests that capture packets: tcpdump does not start in a user namespace. */
export const rootTest = kernelTest.skipIf(inUserNamespace);

export const delayTest = kernelTest.skipIf(!(hasWirefilter() || (await hasNetem())));

/** Starts the built command, in a node or outside any. */
export function tufnet(node: Node | undefined, args: string[], options?: ProgramOptions): Program {
  const argv = [...TUFNET, ...args];
  return node ? node.spawn(argv, options) : new Program(argv, options);
}

/** The body of a page as the node sees it, such as http://127.0.0.1:9464/metrics. */
export function httpGet(node: Node, url: string): Promise<string> {
  const script =
    'fetch(process.argv[1]).then((r) => r.text()).then((t) => process.stdout.write(t))';
  return node.run([process.execPath, '-e', script, url]);
}

/** A group for each family, for tests that run on both. */
export const GROUPS = { ipv4: '239.1.1.1', ipv6: 'ff1e::101' };

const isGroup = (address: string) => isMulticast(parseAddress(address) ?? 0);

export interface Arrival {
  data: Buffer;
  address: string;
  port: number;
  /** On the clock of `performance.now()`. */
  atMs: number;
}

/**
 * Listens from now on. The returned list grows as datagrams arrive. `local` chooses the interface
 * that joins the group, or without a group the family.
 */
export function receiveUdp(node: Node, port: number, group?: string, local = node.address) {
  const arrivals: Arrival[] = [];
  const socket = node.socket(port, group ?? anyAddressLike(local));
  socket.setRecvBufferSize(8 << 20);
  const device = node.ports.find(({ address, address6 }) => [address, address6].includes(local));
  if (group) joinGroup(socket, group, device ?? { ...node.ports[0], address: local });
  socket.on('message', (data, from) => {
    arrivals.push({ data, address: from.address, port: from.port, atMs: performance.now() });
  });
  return arrivals;
}

export interface Sending {
  to: string;
  port: number;
  count: number;
  perSecond?: number;
  /** The payload's size. It starts with the datagram's number, as 32 bits, big-endian. */
  bytes?: number;
  fromPort?: number;
  signal?: AbortSignal;
}

/** Sends numbered datagrams at an even pace, and resolves with how many were sent. */
export async function sendUdp(node: Node, sending: Sending): Promise<number> {
  const { to, port, count, perSecond = 1000, bytes = 1000, signal } = sending;
  const socket = node.socket(sending.fromPort, anyAddressLike(to));
  if (isGroup(to)) socket.setMulticastTTL(16);
  let open = true;
  socket.on('close', () => (open = false));
  const start = performance.now();
  let sent = 0;
  let last: Promise<unknown> | undefined;
  while (sent < count && open && !signal?.aborted) {
    const due = Math.min(count, ((performance.now() - start) / 1000) * perSecond);
    // After a stall, catch up in steps that a receiver in this same process can keep up with.
    for (const limit = sent + 24; sent < Math.min(due, limit); sent++) {
      const data = Buffer.alloc(bytes, sent);
      data.writeUInt32BE(sent);
      last = new Promise((resolve) => socket.send(data, port, to, resolve));
    }
    await (sent < due ? new Promise(setImmediate) : sleep(1));
  }
  if (open) await last;
  if (open) socket.close();
  return sent;
}

import { setTimeout as sleep } from 'node:timers/promises';
import { test } from 'vitest';
import { TUFNET } from '../../lab/daemons/daemon.js';
import type { LinkSpec } from '../../lab/network/link.js';
import { canMakeNamespaces, hasNetem, hasWirefilter } from '../../lab/host/machine.js';
import { Network, type NetworkOptions } from '../../lab/network/network.js';
import type { Node } from '../../lab/network/node.js';
import { Program, type ProgramOptions } from '../../lab/host/program.js';

export { startDaemon, TUFNET } from '../../lab/daemons/daemon.js';
export { hasProgram } from '../../lab/host/machine.js';
export { Network } from '../../lab/network/network.js';
export { Program, waitFor } from '../../lab/host/program.js';
export { sleep };

export const privileged = await canMakeNamespaces();
export const inUserNamespace = Boolean(process.env.TUFNET_USER_NAMESPACE);

type Build = (links: LinkSpec[], options?: NetworkOptions) => Promise<Network>;

/** `test`, skipped without privilege. Its `network` builds networks that go when the test ends. */
export const kernelTest = test.extend<{ needsPrivilege: undefined; network: Build }>({
  needsPrivilege: [
    async ({ skip }, use) => {
      skip(!privileged, 'needs the privilege to make network namespaces');
      await use(undefined);
    },
    { auto: true },
  ],
  // eslint-disable-next-line no-empty-pattern -- vitest reads a fixture's needs from the pattern
  network: async ({}, use) => {
    const built: Promise<Network>[] = [];
    await use((links, options) => {
      built.push(Network.create(links, options));
      return built[built.length - 1];
    });
    await Promise.allSettled(built.map(async (network) => (await network).close()));
  },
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

const isGroup = (address: string) => parseInt(address) >= 224;

export interface Arrival {
  data: Buffer;
  address: string;
  port: number;
  /** On the clock of `performance.now()`. */
  atMs: number;
}

/** Listens from now on. The returned list grows as datagrams arrive. */
export function receiveUdp(node: Node, port: number, group?: string, local = node.address) {
  const arrivals: Arrival[] = [];
  const socket = node.socket(port, group);
  socket.setRecvBufferSize(8 << 20);
  if (group) socket.addMembership(group, local);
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
  const socket = node.socket(sending.fromPort);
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

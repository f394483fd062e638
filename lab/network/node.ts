import { createSocket, type Socket } from 'node:dgram';
import { isIPv6 } from 'node:net';
import { inNetworkNamespace } from '../../kernel/host/netns.js';
import { Program, run, type ProgramOptions } from '../host/program.js';
import type { Subnet } from './subnet.js';

/** One end of a link. An address that it lacks is empty, as all are on a switch. */
export interface Port {
  node: Node;
  subnet: Subnet;
  interface: string;
  mac: string;
  /** IPv4, unless the network has IPv6 only. */
  address: string;
  address6: string;
  linkLocal: string;
}

/** A host, router or switch: a network namespace. */
export class Node {
  /** In the order of the links: eth0, eth1, … */
  readonly ports: Port[] = [];
  private readonly sockets = new Set<Socket>();
  private readonly programs = new Set<Program>();
  private closed = false;

  constructor(
    readonly name: string,
    readonly namespace: string,
    /** For this node's files. It is removed with the network. */
    readonly folder: string,
    readonly isSwitch = false,
  ) {}

  /** The address of eth0. */
  get address(): string {
    return this.ports[0].address;
  }

  get address6(): string {
    return this.ports[0].address6;
  }

  /** Starts a program, which ends with the network at the latest. */
  spawn(argv: string[], options?: ProgramOptions): Program {
    if (this.closed) throw new Error(`the node ${this.name} is gone`);
    // A node has no way out, and parsing these certificates triples the time that Node takes to start.
    const env = { NODE_EXTRA_CA_CERTS: undefined, ...options?.env };
    const inside = ['ip', 'netns', 'exec', this.namespace, ...argv];
    const program = new Program(inside, { ...options, env });
    this.programs.add(program);
    void program.exited.then(() => this.programs.delete(program));
    return program;
  }

  /** Runs a program to its end and returns its output. Throws if it fails. */
  run(argv: string[], input = ''): Promise<string> {
    return this.spawn(argv, { input }).output();
  }

  /** Runs several commands in one process. */
  async batch(tool: 'ip' | 'tc' | 'bridge', lines: string[]): Promise<void> {
    if (lines.length === 0) return;
    await run([tool, '-n', this.namespace, '-batch', '-'], `${lines.join('\n')}\n`);
  }

  /** Sockets that a synchronous action opens, and files under /proc/sys/net, are this node's. */
  inside<T>(action: () => T): T {
    return inNetworkNamespace(this.namespace, action);
  }

  /**
   * A bound UDP socket of this process that lives in the node. It closes with the network.
   * Its family is that of `address`, or else of the node's own.
   */
  socket(port = 0, address = anyAddressLike(this.ports[0]?.address ?? '')): Socket {
    const socket = udpSocketIn(this.namespace, port, address);
    this.sockets.add(socket.once('close', () => this.sockets.delete(socket)));
    return socket;
  }

  close(): void {
    this.closed = true;
    // The clean-up finds programs by their namespace, which one that has just started is not in yet.
    for (const { child } of this.programs) child.kill('SIGKILL');
    for (const socket of this.sockets) {
      try {
        socket.close();
      } catch {
        // Its owner has just closed it.
      }
    }
  }
}

export function joinGroup(socket: Socket, group: string, port: Port): void {
  // An interface's name is looked up in the caller's namespace.
  const local = isIPv6(group) ? `::%${port.interface}` : port.address;
  port.node.inside(() => socket.addMembership(group, local));
}

export function anyAddressLike(address: string): string {
  return isIPv6(address) ? '::' : '0.0.0.0';
}

function udpSocketIn(namespace: string, port: number, address: string): Socket {
  const ipv6Only = isIPv6(address);
  const socket = createSocket({
    type: ipv6Only ? 'udp6' : 'udp4',
    ipv6Only,
    reuseAddr: port !== 0,
    // Node opens the socket once the address is resolved, which must happen before we leave.
    lookup: (host, _options, found) => found(null, host, ipv6Only ? 6 : 4),
  });
  let failure: Error | undefined;
  const note = (error: Error): void => void (failure = error);
  socket.on('error', note);
  inNetworkNamespace(namespace, () => socket.bind({ port, address, exclusive: true }));
  socket.off('error', note);
  if (failure) throw failure;
  return socket;
}

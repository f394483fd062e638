import type { Address, Family } from '../../wire/ip/address.js';

/** An IP packet. Multicast copies share one, so nothing may change it on its way. */
export interface SimPacket<T = unknown> {
  readonly bytes: number;
  /** `UNTAGGED` if it has none. */
  readonly tag: number;
  /** The tag is in the IPv4 header, and takes none of `bytes`. */
  readonly isTagInHeader?: boolean;
  readonly payload: T;
  /** How far its destination port lies above the flow's first, when layers have a port each. */
  readonly portOffset?: number;
}

/** What the headers of all of one socket's packets say. */
export interface FlowHeader {
  readonly family: Family;
  readonly source: Address;
  readonly destination: Address;
  readonly protocol: 'udp' | 'tcp';
  /** Each socket has its own, so it stands for the whole 5-tuple. */
  readonly port: number;
  readonly isProbe: boolean;
  /** The scenario's flow whose data this is. Feedback, ACKs and probes have none. */
  readonly name?: string;
}

/** The part of a port that a branch uses. */
export interface Egress {
  send(packet: SimPacket, branch: TreeBranch): void;
  arrive(packet: SimPacket, branch: TreeBranch): void;
}

/** One copy of a packet, in a queue or on a wire. */
export interface PacketCopy {
  readonly packet: SimPacket;
  readonly branch: TreeBranch;
}

const PORTS_A_SOCKET = 8;

/** What a qdisc with a queue for each flow tells flows apart by. No two of them collide. */
export function flowKeyOf({ packet, branch }: PacketCopy): number {
  return PORTS_A_SOCKET * branch.flow.port + (packet.portOffset ?? 0);
}

/** One hop of a flow's tree. */
export class TreeBranch {
  readonly children: TreeBranch[] = [];
  /** Receivers at or beyond its end. Nothing is sent down a branch without any. */
  members = 0;
  queuedPackets = 0;
  sentBytes = 0;
  /** The rate that its socket asks of `fq`, which sees sockets only on their own host. */
  pacingBitsPerSecond = Infinity;
  /** Set if the node at its end is a boundary, which gives each packet a new tag. */
  retag: ((packet: SimPacket) => SimPacket) | undefined = undefined;
  receive: ((packet: SimPacket) => void) | undefined = undefined;
  onDeparture: (() => void) | undefined = undefined;

  constructor(
    readonly port: Egress,
    readonly flow: FlowHeader,
    /** The node that put its packets on this link or segment: their link-layer source. */
    readonly sender: string,
  ) {}

  deliver(arrived: SimPacket): void {
    this.port.arrive(arrived, this);
    const packet = this.retag ? this.retag(arrived) : arrived;
    this.receive?.(packet);
    forward(packet, this.children);
  }
}

export function forward(packet: SimPacket, branches: TreeBranch[]): void {
  for (const branch of branches) if (branch.members > 0) branch.port.send(packet, branch);
}

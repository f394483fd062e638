import { groupOf } from '../../scenario/datagrams.js';
import { type Flow, isTcp, type Link, type Shape, type Variant } from '../../scenario/model.js';
import { type Hop, Topology } from '../../scenario/topology.js';
import type { StrategyFactory } from '../../threshold/strategy.js';
import type { Address, Family } from '../../wire/ip/address.js';
import { Clock, Timer } from '../clock.js';
import { DelayLine } from '../delay-line.js';
import { type Random, seededRandom } from '../../math/random.js';
import { Boundary } from './boundary.js';
import { SimPort } from './port.js';
import { TreeBranch, type FlowHeader, type PacketCopy } from './packet.js';
import { DeliveryTree } from './delivery-tree.js';

/** Nodes count up from 10.0.0.1, or from fd00::1. */
const hostAddress = (index: number, family: Family): Address =>
  family === 'ipv4' ? 0x0a00_0001 + index : (0xfd00n << 112n) + BigInt(index + 1);

/** A node on a segment, and the link and port by which the segment's packets reach it. */
export interface SegmentMember {
  node: string;
  link: Link;
  port: SimPort;
}

export interface Duplex {
  forward: SimPort;
  reverse: SimPort;
}

function deliver({ packet, branch }: PacketCopy): void {
  branch.deliver(packet);
}

/** A variant's links, and the clock and seed that everything on them shares. */
export class SimNetwork {
  readonly clock = new Clock();
  private readonly topology: Topology;
  private readonly ports = new Map<Link, Duplex>();
  private readonly boundaries = new Map<SimPort, Boundary>();
  private readonly delayLines = new Map<number | string, DelayLine<PacketCopy>>();
  private readonly nodeNumbers: Map<string, number>;
  private readonly switches: Set<string>;
  private sockets = 0;

  constructor(
    readonly variant: Variant,
    private readonly seed: number,
    /** Every filter runs this strategy in place of its own. */
    readonly createStrategy?: StrategyFactory,
  ) {
    this.topology = new Topology(variant.links);
    this.nodeNumbers = new Map(variant.nodes.map((node, index) => [node, index]));
    this.switches = new Set(variant.switches);
    for (const link of variant.links) this.addLink(link);
  }

  /** Packets that have crossed a link so far. */
  get hops(): number {
    let hops = 0;
    for (const { forward, reverse } of this.ports.values()) {
      hops += forward.sentPackets + reverse.sentPackets;
    }
    return hops;
  }

  /** Packets in queues and on wires. */
  get heldPackets(): number {
    let held = 0;
    for (const { forward, reverse } of this.ports.values()) {
      held += (forward.qdisc?.backlogPackets ?? 0) + (reverse.qdisc?.backlogPackets ?? 0);
    }
    for (const { length } of this.delayLines.values()) held += length;
    return held;
  }

  random(name: string): Random {
    return seededRandom(this.seed, name);
  }

  portsOf(link: Link): Duplex {
    return this.ports.get(link) as Duplex;
  }

  addressOf(node: string, family: Family = 'ipv4'): Address {
    return hostAddress(this.nodeNumbers.get(node) as number, family);
  }

  path(from: string, to: string): SimPort[] {
    return this.topology.path(from, to).map((hop) => this.portOf(hop));
  }

  /** The far end of a link, or all the nodes on the switches that it leads to. */
  segmentOf(link: Link): SegmentMember[] {
    return this.topology
      .segment(link, this.switches)
      .map((hop) => ({ node: hop.to, link: hop.link, port: this.portOf(hop) }));
  }

  /** The route of a flow's data. */
  routeOf<T>(flow: Flow): DeliveryTree<T> {
    const group = flow.multicast ? groupOf(flow, this.variant.flows) : undefined;
    return this.route(flow.from, isTcp(flow) ? 'tcp' : 'udp', flow.family, flow.name, group);
  }

  /** The route of one socket's packets. Without a group they are unicast. */
  route<T>(
    from: string,
    traffic: 'udp' | 'tcp' | 'probe',
    family: Family = 'ipv4',
    name?: string,
    group?: Address,
  ): DeliveryTree<T> {
    const socket = this.sockets++;
    const headerTo = (receiver: string): FlowHeader => ({
      family,
      source: this.addressOf(from, family),
      destination: group ?? this.addressOf(receiver, family),
      protocol: traffic === 'tcp' ? 'tcp' : 'udp',
      port: socket,
      isProbe: traffic === 'probe',
      name,
    });
    return new DeliveryTree<T>(
      (to) => this.path(from, to),
      (port, receiver, parent) => {
        const sender = parent && this.switches.has(port.node) ? parent.sender : port.node;
        const branch = new TreeBranch(port, parent?.flow ?? headerTo(receiver), sender);
        if (traffic === 'udp') branch.retag = this.boundaries.get(port)?.retagger(from, family);
        return branch;
      },
    );
  }

  private portOf({ link, forward }: Hop): SimPort {
    return this.portsOf(link)[forward ? 'forward' : 'reverse'];
  }

  /** Links of one fixed delay share a line, so that thousands of them need only one timer. */
  private delayLineOf(link: Link, node: string, { qdisc }: Shape): DelayLine<PacketCopy> {
    const isFixed = link.changes.every((change) => change.delaySeconds === undefined);
    const key = qdisc === 'netem' ? 0 : isFixed ? link.delaySeconds : `${link.name} ${node}`;
    const delayLine = this.delayLines.get(key) ?? new DelayLine(this.clock, deliver);
    this.delayLines.set(key, delayLine);
    return delayLine;
  }

  private addLink(link: Link): void {
    const { clock, variant } = this;
    const random = this.random(`link ${link.name}`);
    const port = (node: string, shape: Shape): SimPort =>
      new SimPort(
        clock,
        node,
        shape,
        link.delaySeconds,
        this.delayLineOf(link, node, shape),
        random,
      );
    const forward = port(link.from, link);
    const reverse = port(link.to, link.reverse);
    this.ports.set(link, { forward, reverse });

    if (variant.tuf && link.untrusted) {
      this.boundaries.set(forward, new Boundary(clock, link.untrusted, variant.b0, random));
    }
    if (link.changes.length > 0) this.playChanges(link, { forward, reverse });
  }

  /** One timer serves them all, as a recorded link has very many. */
  private playChanges({ changes, trace }: Link, { forward, reverse }: Duplex): void {
    const { clock } = this;
    let next = 0;
    const timer = new Timer(() => {
      for (; changes[next]?.atSeconds <= clock.now; next++) {
        const { delaySeconds, reverseLossRatio } = changes[next];
        reverse.change({ delaySeconds, lossRatio: reverseLossRatio });
        forward.change(changes[next], trace);
      }
      clock.set(timer, changes[next]?.atSeconds ?? Infinity);
    });
    clock.set(timer, changes[0].atSeconds);
  }
}

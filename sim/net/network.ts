import type { Link, Shape, Variant } from '../../scenario/model.js';
import { Topology } from '../../scenario/topology.js';
import { Clock } from '../clock.js';
import { DelayLine } from '../delay-line.js';
import { type Random, seededRandom } from '../../math/random.js';
import { Boundary } from './boundary.js';
import { Port } from './port.js';
import { Htb, type Qdisc, Tbf } from './qdisc.js';
import { Branch, Route, type Transit } from './route.js';

/** 239.1.0.1 and 10.0.0.1. Probes count traffic by its destination. */
const FIRST_GROUP = 0xef01_0001;
const ANY_HOST = 0x0a00_0001;

export interface Duplex {
  forward: Port;
  reverse: Port;
}

function tbfOf({ bitsPerSecond, queueBytes }: Shape): Tbf | undefined {
  return bitsPerSecond < Infinity ? new Tbf(bitsPerSecond, queueBytes) : undefined;
}

function deliver({ packet, branch }: Transit): void {
  branch.deliver(packet);
}

/** A variant's links, and the clock and seed that everything on them shares. */
export class Network {
  readonly clock = new Clock();
  private readonly topology: Topology;
  private readonly ports = new Map<Link, Duplex>();
  private readonly boundaries = new Map<Port, Boundary>();
  private readonly delayLines = new Map<number, DelayLine<Transit>>();
  private groups = 0;

  constructor(
    readonly variant: Variant,
    private readonly seed: number,
  ) {
    this.topology = new Topology(variant.links);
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

  random(name: string): Random {
    return seededRandom(this.seed, name);
  }

  portsOf(link: Link): Duplex {
    return this.ports.get(link) as Duplex;
  }

  path(from: string, to: string): Port[] {
    return this.topology
      .path(from, to)
      .map(({ link, forward }) => this.portsOf(link)[forward ? 'forward' : 'reverse']);
  }

  /** The route of one socket's packets. */
  route<T>(from: string, traffic: 'multicast' | 'unicast' | 'tcp' | 'probe'): Route<T> {
    const isData = traffic === 'multicast' || traffic === 'unicast';
    const destination = traffic === 'multicast' ? FIRST_GROUP + this.groups++ : ANY_HOST;
    return new Route<T>(
      (to) => this.path(from, to),
      (port) => {
        const branch = new Branch(port, traffic === 'tcp', destination);
        if (isData) branch.retag = this.boundaries.get(port)?.retagger(from);
        return branch;
      },
    );
  }

  /** Links of one fixed delay share a line, so that thousands of them need only one timer. */
  private delayLineOf({ delaySeconds, changes }: Link): DelayLine<Transit> {
    const isFixed = changes.every((change) => change.delaySeconds === undefined);
    const delayLine =
      (isFixed ? this.delayLines.get(delaySeconds) : undefined) ??
      new DelayLine(this.clock, deliver);
    if (isFixed) this.delayLines.set(delaySeconds, delayLine);
    return delayLine;
  }

  private addLink(link: Link): void {
    const { clock, variant } = this;
    const random = this.random(`link ${link.name}`);
    const port = (qdisc: Qdisc | undefined, { lossRatio }: Shape): Port =>
      new Port(clock, qdisc, link.delaySeconds, lossRatio, this.delayLineOf(link), random);
    const tbf = tbfOf(link);
    const forward = port(link.classes ? new Htb(link, link.classes) : tbf, link);
    const reverse = port(tbfOf(link.reverse), link.reverse);
    this.ports.set(link, { forward, reverse });

    if (variant.tuf && link.untrusted) {
      this.boundaries.set(forward, new Boundary(clock, link.untrusted, variant.b0, random));
    }
    for (const change of link.changes) {
      clock.at(change.atSeconds, () => {
        forward.lossRatio = change.lossRatio ?? forward.lossRatio;
        forward.delaySeconds = reverse.delaySeconds = change.delaySeconds ?? forward.delaySeconds;
        if (change.bitsPerSecond === undefined) return;
        tbf?.setRate(change.bitsPerSecond);
        forward.drain(true);
      });
    }
  }
}

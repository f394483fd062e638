import { CeilingReporter, type Bypasses } from '../../ceiling/reporter.js';
import type { Link } from '../../scenario/model.js';
import type { Address } from '../../wire/ip/address.js';
import { FilteredLink } from './filtered-link.js';
import type { SegmentMember, SimNetwork } from '../net/network.js';
import type { TreeBranch, Egress } from '../net/packet.js';
import type { SimPort } from '../net/port.js';
import { Responder } from './responder.js';

/** The daemon of one node. It sees a packet's way round the filters in the tree that it follows. */
class SimDaemon implements Bypasses {
  private readonly reporter = new CeilingReporter(this);
  private readonly filters = new Map<Egress, FilteredLink>();
  private readonly responders = new Map<SimPort, Responder>();
  private watched = new Set<Address>();
  private readonly unfiltered = new Set<Address>();
  private readonly joined = new Set<Address>();

  constructor(
    private readonly network: SimNetwork,
    private readonly node: string,
  ) {}

  addFilter(port: SimPort, filter: FilteredLink): void {
    const { clock, variant } = this.network;
    const interval = variant.probeIntervalSeconds;
    if (this.filters.size === 0) {
      const phase = this.network.random(`daemon ${this.node}`)() * interval;
      // A real daemon is running, and has probed the empty link, before any flow starts.
      clock.at(0, () => this.tick(0));
      clock.every(phase, interval, () => this.tick(clock.now));
    }
    this.filters.set(port, filter);
    this.reporter.setFilters([...this.filters.values()].map(({ loop }) => loop.destinations));
  }

  responderOn(attachment: SegmentMember): Responder {
    const { port } = attachment;
    const responder =
      this.responders.get(port) ?? new Responder(this.network, attachment, this.reporter);
    this.responders.set(port, responder);
    port.onArrival = (packet, branch) => {
      responder.count(packet, branch);
      if (this.watched.has(branch.flow.destination)) this.notice(branch);
    };
    return responder;
  }

  watch(destinations: readonly Address[]): void {
    this.watched = new Set(destinations);
  }

  take(): { destinations: Address[]; complete: true } {
    const destinations = [...this.unfiltered];
    this.unfiltered.clear();
    return { destinations, complete: true };
  }

  isJoined(destination: Address): boolean {
    return this.joined.has(destination);
  }

  private notice({ flow: { destination, isProbe }, children, receive }: TreeBranch): void {
    if (isProbe) return;
    if (receive) this.joined.add(destination);
    else this.joined.delete(destination);
    if (children.some(({ members, port }) => members > 0 && !this.filters.has(port))) {
      this.unfiltered.add(destination);
    }
  }

  private tick(now: number): void {
    for (const filter of this.filters.values()) filter.tick(this.reporter.upstream(now));
    this.reporter.tick(now);
  }
}

/** A daemon on each node that filters a link or answers its probes. */
export class Daemons {
  private readonly byNode = new Map<string, SimDaemon>();

  constructor(private readonly network: SimNetwork) {}

  /** Undefined for a link that has no filter. */
  startFilter(link: Link): FilteredLink | undefined {
    const { network } = this;
    const { filter } = link;
    if (!network.variant.tuf || !filter) return undefined;
    const responders = network
      .segmentOf(link)
      .filter(({ node }) => filter.responders.includes(node))
      .map((attachment) => this.on(attachment.node).responderOn(attachment));
    const filtered = new FilteredLink(network, link, filter, responders);
    this.on(link.from).addFilter(network.portsOf(link).forward, filtered);
    return filtered;
  }

  private on(node: string): SimDaemon {
    const daemon = this.byNode.get(node) ?? new SimDaemon(this.network, node);
    this.byNode.set(node, daemon);
    return daemon;
  }
}

import type { HeldBack } from '../../ceiling/held-back.js';
import { followOf, pruneOf } from '../../config/filter-keys.js';
import { LinkLoop, type Outgoing } from '../../filter/link-loop.js';
import { Filter } from '../../filter/packet-filter.js';
import type { LinkSettings, OtherMachines } from '../../filter/settings.js';
import type { QdiscReading } from '../../probe/qdisc-signal.js';
import type { Link, LinkFilter } from '../../scenario/model.js';
import type { Address } from '../../wire/ip/address.js';
import type { Network } from '../net/network.js';
import type { Branch, Packet } from '../net/packet.js';
import type { Port, PortFilter } from '../net/port.js';
import { binOf, datagramOf, payloadBytesOf, type Answer, type Responder } from './responder.js';
import type { Route } from '../net/route.js';

function readQdisc({ sentBytes, sentPackets, droppedPackets, qdisc }: Port): QdiscReading {
  const { backlogBytes = 0, backlogPackets = 0 } = qdisc ?? {};
  return { sentBytes, sentPackets, drops: droppedPackets, backlogBytes, backlogPackets };
}

function settingsOf(network: Network, filter: LinkFilter): LinkSettings {
  const { b0, probeIntervalSeconds: intervalSeconds } = network.variant;
  const { settings: threshold, neighbors, prune, follow } = filter;
  return {
    threshold,
    b0,
    intervalSeconds,
    neighbors: neighbors === 'auto' ? 'auto' : neighbors.map((node) => network.addressOf(node)),
    prune: pruneOf({ ...threshold, prune }),
    follow: followOf({ follow }),
  };
}

/** The product's filter and control loop, on a simulated link. */
export class FilteredLink implements PortFilter {
  readonly loop: LinkLoop;
  private readonly filter = new Filter();
  private readonly port: Port;
  private readonly toEach = new Map<Address, Route<Outgoing>>();
  private readonly toAll: Route<Outgoing>;
  /** The first hop of each unicast flow, which stands in for the routing table. */
  private readonly unicast = new Map<Address, Branch>();

  constructor(
    private readonly network: Network,
    link: Link,
    filter: LinkFilter,
    responders: readonly Responder[],
  ) {
    const random = network.random(`filter ${link.name}`);
    const machines = network.segmentOf(link).length;
    const wiring = {
      othersThan: (known: readonly unknown[]): OtherMachines =>
        known.length < machines ? 'some' : 'none',
      isNextHop: (to: Address, neighbor: Address) => this.nextHop(to) === neighbor,
    };
    const settings = settingsOf(network, filter);
    this.loop = new LinkLoop(settings, this.filter, wiring, 0, () => random() * 2 ** 32);
    this.port = network.portsOf(link).forward;
    this.port.filter = this;
    this.toAll = network.route(link.from, 'probe');
    for (const responder of responders) this.connect(link.from, responder);
  }

  get k(): number {
    return this.loop.shared.k;
  }

  admit(packet: Packet, branch: Branch): boolean {
    const { flow } = branch;
    // Probes share the data's queue, but both ends count them apart from it.
    if (flow.isProbe) return true;
    if (packet.tag < 0) {
      this.filter.untagged.add(binOf(flow), packet.bytes);
      return true;
    }
    if (this.toEach.size > 0) this.unicast.set(flow.destination, branch);
    return this.filter.admit(
      packet.tag,
      packet.bytes,
      flow.destination,
      payloadBytesOf(packet, flow),
      flow.source,
    );
  }

  tick(upstream: HeldBack | undefined): void {
    const { port, loop } = this;
    const { now } = this.network.clock;
    if (loop.skipsIdleTick(now)) return;
    for (const message of loop.tick(now, { qdisc: readQdisc(port), upstream })) {
      if (message.kind === 'probe' && message.tagged) this.filter.markProbe(message.request.id);
      const route = message.kind === 'search' ? this.toAll : this.toEach.get(message.to);
      route?.send(datagramOf(message));
    }
    const { extraTickSeconds } = loop;
    if (extraTickSeconds) this.network.clock.at(now + extraTickSeconds, () => this.tick(upstream));
  }

  private connect(node: string, responder: Responder): void {
    const { network, loop } = this;
    const address = network.addressOf(responder.node);
    const requests = network.route<Outgoing>(node, 'probe');
    const answers = network.route<Answer>(responder.node, 'probe');
    answers.join(node, ({ payload }) => {
      if (payload.kind === 'reply') loop.onReply(address, payload.reply, network.clock.now);
      else loop.onReport(address, payload.report, network.clock.now);
    });
    for (const route of [requests, this.toAll]) {
      route.join(responder.node, ({ payload }) => responder.onRequest(node, payload, answers));
    }
    this.toEach.set(address, requests);
  }

  /** The first node beyond the switches on the way to a unicast destination. */
  private nextHop(destination: Address): Address | undefined {
    const { network } = this;
    const branch = this.unicast.get(destination);
    if (!branch) return undefined;
    for (let hop: Branch | undefined = branch; hop; hop = hop.children.at(0)) {
      if (hop.sender !== branch.sender) return network.addressOf(hop.sender);
    }
    return undefined;
  }
}

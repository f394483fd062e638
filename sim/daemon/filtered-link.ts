import type { HeldBack } from '../../ceiling/held-back.js';
import { followOf, pruneOf } from '../../config/filter-keys.js';
import { LinkLoop, type NeighborRequest } from '../../filter/link-loop.js';
import { Filter } from '../../filter/packet-filter.js';
import type { LinkSettings, OtherMachines } from '../../filter/settings.js';
import type { QdiscReading } from '../../probe/qdisc-signal.js';
import type { Link, LinkFilter } from '../../scenario/model.js';
import type { Address } from '../../wire/ip/address.js';
import type { SimNetwork } from '../net/network.js';
import type { TreeBranch, SimPacket } from '../net/packet.js';
import type { SimPort, PortFilter } from '../net/port.js';
import {
  binOf,
  datagramOf,
  payloadBytesOf,
  type ResponderAnswer,
  type Responder,
} from './responder.js';
import type { DeliveryTree } from '../net/delivery-tree.js';

/** A daemon that wakes reads the waiting replies first. */
const TICK_AFTER_REPLIES_SECONDS = 1e-6;

/** As the daemon reads it: netem's delay line is in the root's backlog, and in no leaf's. */
function readQdisc({ sentBytes, sentPackets, droppedPackets, qdisc }: SimPort): QdiscReading {
  const { backlogBytes = 0, backlogPackets = 0 } = qdisc ?? {};
  const leaves = qdisc?.leaves.map((leaf, index) => ({
    id: String(index),
    kind: leaf.kind,
    sentBytes: leaf.sentBytes,
    sentPackets: leaf.sentPackets,
    drops: leaf.droppedPackets,
    backlogBytes: leaf.backlogBytes,
    backlogPackets: leaf.backlogPackets,
  }));
  return { sentBytes, sentPackets, drops: droppedPackets, backlogBytes, backlogPackets, leaves };
}

function settingsOf(network: SimNetwork, filter: LinkFilter): LinkSettings {
  const { b0, probeIntervalSeconds: intervalSeconds } = network.variant;
  const { settings: threshold, neighbors, prune, follow } = filter;
  return {
    threshold,
    createStrategy: network.createStrategy,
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
  private readonly port: SimPort;
  private readonly toEach = new Map<Address, DeliveryTree<NeighborRequest>>();
  private readonly toAll: DeliveryTree<NeighborRequest>;
  /** The first hop of each unicast flow, which stands in for the routing table. */
  private readonly unicast = new Map<Address, TreeBranch>();
  private isTickDue = false;

  constructor(
    private readonly network: SimNetwork,
    link: Link,
    private readonly settings: LinkFilter,
    responders: readonly Responder[],
  ) {
    const random = network.random(`filter ${link.name}`);
    const machines = network.segmentOf(link).length;
    const wiring = {
      othersThan: (known: readonly unknown[]): OtherMachines =>
        known.length < machines ? 'some' : 'none',
      isNextHop: (to: Address, neighbor: Address) => this.nextHop(to) === neighbor,
    };
    this.loop = new LinkLoop(
      settingsOf(network, settings),
      this.filter,
      wiring,
      0,
      () => random() * 2 ** 32,
    );
    this.port = network.portsOf(link).forward;
    this.port.filter = this;
    this.toAll = network.route(link.from, 'probe');
    for (const responder of responders) this.connect(link.from, responder);
  }

  get k(): number {
    return this.loop.shared.k;
  }

  admit(packet: SimPacket, branch: TreeBranch): boolean {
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
    if (this.isTickDue) return;
    this.isTickDue = true;
    this.whenAwake(() => {
      this.isTickDue = false;
      this.work(upstream);
    }, TICK_AFTER_REPLIES_SECONDS);
  }

  /** Does something now, or when a stalled daemon next runs. */
  private whenAwake(action: () => void, laterSeconds = 0): void {
    const { clock } = this.network;
    const { everySeconds = Infinity, forSeconds = 0 } = this.settings.stalls ?? {};
    const leftSeconds = forSeconds - (clock.now % everySeconds);
    if (leftSeconds > 0) clock.at(clock.now + leftSeconds + laterSeconds, action);
    else action();
  }

  private work(upstream: HeldBack | undefined): void {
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
    const requests = network.route<NeighborRequest>(node, 'probe');
    const answers = network.route<ResponderAnswer>(responder.node, 'probe');
    answers.join(node, ({ payload }) => {
      const { clock } = network;
      this.whenAwake(() => {
        if (payload.kind === 'reply') loop.onReply(address, payload.reply, clock.now);
        else loop.onReport(address, payload.report, clock.now);
      });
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
    for (let hop: TreeBranch | undefined = branch; hop; hop = hop.children.at(0)) {
      if (hop.sender !== branch.sender) return network.addressOf(hop.sender);
    }
    return undefined;
  }
}

import type { CeilingReporter } from '../../ceiling/reporter.js';
import type { NeighborRequest } from '../../filter/link-loop.js';
import { ArrivalCounter } from '../../probe/arrivals.js';
import { answer, farewell } from '../../probe/responder.js';
import { ipBytes } from '../../scenario/datagrams.js';
import { flowBin } from '../../wire/neighbor/buckets.js';
import { reportBytes, type CeilingReport } from '../../wire/neighbor/ceiling.js';
import { UDP_HEADER_BYTES } from '../../wire/ip/ipv4.js';
import { probeBytes, type ProbeReply, type ProbeRequest } from '../../wire/neighbor/probe.js';
import { UNTAGGED } from '../../wire/tag/option.js';
import type { SegmentMember, SimNetwork } from '../net/network.js';
import type { TreeBranch, FlowHeader, SimPacket } from '../net/packet.js';
import type { DeliveryTree } from '../net/delivery-tree.js';

export type ResponderAnswer =
  { kind: 'reply'; reply: ProbeReply } | { kind: 'report'; report: CeilingReport };

export function binOf({ source, destination, port, protocol }: FlowHeader): number {
  return flowBin(source, destination, port, protocol === 'tcp');
}

/** What follows a tagged packet's IP headers. */
export function payloadBytesOf(
  { bytes, isTagInHeader }: SimPacket,
  { family }: FlowHeader,
): number {
  return bytes - ipBytes(0, !isTagInHeader, family) + UDP_HEADER_BYTES;
}

function udpBytesOf(message: NeighborRequest | ResponderAnswer): number {
  if (message.kind === 'report') return reportBytes(message.report.ceilings);
  if (message.kind === 'ceilings') return message.request.bytes;
  return probeBytes(message.kind === 'reply' ? message.reply : message.request);
}

export function datagramOf<T extends NeighborRequest | ResponderAnswer>(payload: T): SimPacket<T> {
  const tagged = payload.kind === 'probe' && payload.tagged;
  return { bytes: ipBytes(udpBytesOf(payload), tagged), tag: UNTAGGED, payload };
}

/** The product's responder, on the port by which a link's or a segment's packets reach a node. */
export class Responder {
  readonly node: string;
  /** Undefined while it is not running. */
  private arrivals: ArrivalCounter | undefined;
  private readonly lastProbes = new Map<DeliveryTree<ResponderAnswer>, ProbeRequest>();

  constructor(
    private readonly network: SimNetwork,
    { node, link }: SegmentMember,
    private readonly reporter: CeilingReporter,
  ) {
    this.node = node;
    const random = network.random(`responder ${link.name}`);
    const start = (): ArrivalCounter => new ArrivalCounter(() => Math.floor(random() * 2 ** 32));
    this.arrivals = start();
    for (const { atSeconds, action } of link.responderChanges) {
      network.clock.at(atSeconds, () => {
        if (action === 'stop') this.sayGoodbye();
        this.lastProbes.clear();
        this.arrivals = action === 'start' ? start() : undefined;
      });
    }
  }

  count(packet: SimPacket, { flow, sender }: TreeBranch): void {
    if (flow.isProbe) return;
    if (packet.tag < 0) return this.arrivals?.untagged.add(binOf(flow), packet.bytes);
    const from = Number(this.network.addressOf(sender));
    this.arrivals?.count(from, flow.destination, payloadBytesOf(packet, flow), packet.bytes);
  }

  onRequest(sender: string, message: NeighborRequest, back: DeliveryTree<ResponderAnswer>): void {
    const { arrivals, network, reporter } = this;
    const { now } = network.clock;
    if (!arrivals) return;
    if (message.kind === 'ceilings') {
      return back.send(
        datagramOf({ kind: 'report', report: reporter.answer(message.request, now) }),
      );
    }
    const { request } = message;
    if (message.kind === 'probe' && message.tagged) {
      arrivals.markProbe(Number(network.addressOf(sender)), request.id, now);
      this.lastProbes.set(back, request);
    }
    const reply = answer(request, arrivals.takeProbe(request.id), network.variant.b0, now);
    reply.hasCeilings = reporter.hasCeilings;
    back.send(datagramOf({ kind: 'reply', reply }));
  }

  private sayGoodbye(): void {
    for (const [back, request] of this.lastProbes) {
      back.send(datagramOf({ kind: 'reply', reply: farewell(request, this.network.variant.b0) }));
    }
  }
}

import type { Address } from '../wire/ip/address.js';
import { flowBin } from '../wire/neighbor/buckets.js';
import { UDP_HEADER_BYTES } from '../wire/ip/ipv4.js';
import { segmentCount } from '../wire/ip/offload.js';
import { probeIdOf } from '../wire/neighbor/probe.js';
import { flowBinOf, ipBytesOf, ipHeaderBytes, tagToJudge } from './counting/headers.js';
import { TaggedTally } from './counting/tally.js';
import { MAX_OUTSTANDING, remember, type Counts } from './counts.js';
import { FlowSketch } from './flow-sketch.js';
import { Upstream, type HeardDestination, type ProbeArrival } from './upstream.js';

/** How many routers are counted on one interface. A further one replaces the one longest silent. */
export const MAX_SENDERS = 64;

/** Where a responder gets its counts. */
export interface ArrivalSource {
  takeProbe(id: number): ProbeArrival | undefined;
  /** The heaviest destinations of each router that probes, once for each router. */
  heard(now: number): HeardDestination[];
}

class TalliedUpstream extends Upstream {
  readonly tally = new TaggedTally();
}

interface MarkedProbe {
  sender: TalliedUpstream;
  epoch: number;
  counts: Counts;
  seconds: number;
}

/** Counts the tagged packets that arrive on one interface, by the link address that sent them. */
export class ArrivalCounter implements ArrivalSource {
  /** The sketch of untagged flows. Tagged packets from a sender that does not probe count here too. */
  readonly untagged = new FlowSketch();
  /** The interface's MTU. A packet that is longer is really several, which an offload has merged. */
  mtu = Infinity;
  private readonly senders = new Map<number, TalliedUpstream>();
  private readonly probes = new Map<number, MarkedProbe>();

  constructor(private readonly random32: () => number) {}

  /** Counts an untagged packet, which stands for `weight` like it. */
  sample(packet: Uint8Array, start: number, end: number, ipBytes: number, weight: number): void {
    this.untagged.add(flowBinOf(packet, start, end), ipBytes, weight);
  }

  /** Takes the headers of an IP packet that may be tagged. */
  onPacket(from: number, packet: Uint8Array, start: number, end: number, seconds: number): void {
    const tag = tagToJudge(packet, start, end);
    if (tag < 0) return;
    const id = tag === 0 ? probeIdOf(packet, start, end) : -1;
    if (id >= 0) return this.markProbe(from, id, seconds);
    const mergedBytes = ipBytesOf(packet, start, end);
    const ipHeader = ipHeaderBytes(packet, start, end);
    const packets = segmentCount(mergedBytes, ipHeader + UDP_HEADER_BYTES, this.mtu);
    const ipBytes = mergedBytes + (packets - 1) * (ipHeader + UDP_HEADER_BYTES);
    const tally = this.senders.get(from)?.tally;
    if (!tally) return this.untagged.add(flowBinOf(packet, start, end), ipBytes);
    const to = tally.destinations.ofPacket(packet, start);
    tally.count(to, ipBytes, ipBytes - packets * ipHeader, packets);
  }

  count(from: number, to: Address, payloadBytes: number, ipBytes = payloadBytes + 28): void {
    const tally = this.senders.get(from)?.tally;
    if (tally) tally.count(tally.destinations.of(to), ipBytes, payloadBytes);
    else this.untagged.add(flowBin(from, to, 0, false), ipBytes);
  }

  markProbe(from: number, id: number, seconds: number): void {
    if (this.probes.has(id)) return;
    const sender = this.senders.get(from) ?? this.admit(from);
    const counts = sender.tally.snapshot(sender.watchList.ids);
    remember(this.probes, id, { sender, epoch: sender.epoch, counts, seconds }, MAX_OUTSTANDING);
  }

  takeProbe(id: number): ProbeArrival | undefined {
    const probe = this.probes.get(id);
    if (!probe) return undefined;
    this.probes.delete(id);
    const { sender, epoch, counts, seconds } = probe;
    const arrival = sender.onProbe(counts, seconds, this.untagged.bins, this.senders.values());
    for (const [from, other] of this.senders) if (other.isGone(seconds)) this.senders.delete(from);
    return { ...arrival, epoch };
  }

  heard(now: number): HeardDestination[] {
    return [...this.senders.values()].flatMap((sender) =>
      sender.heard((id) => sender.tally.destinations.get(id)?.address, now),
    );
  }

  /** Call when packets went uncounted, so that no prober reads the gap as loss. */
  restart(): void {
    for (const sender of this.senders.values()) sender.epoch = (sender.epoch + 1) >>> 0;
  }

  private admit(from: number): TalliedUpstream {
    if (this.senders.size >= MAX_SENDERS) {
      // Forged probes are never answered, so they evict each other and not a real neighbour.
      const [stalest] = [...this.senders].reduce((a, b) => (b[1].probedAt < a[1].probedAt ? b : a));
      this.senders.delete(stalest);
    }
    const sender = new TalliedUpstream(this.random32());
    this.senders.set(from, sender);
    return sender;
  }
}

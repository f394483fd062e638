import { Fifo } from '../fifo.js';
import { flowKeyOf, type PacketCopy } from '../net/packet.js';
import { Leaf, type OnDrop, TICK_SECONDS } from './qdisc.js';

interface PacedFlow {
  packets: Fifo<PacketCopy>;
  bitsPerSecond: number;
  sendAt: number;
  /** Flows take turns: of those that may send, the one for which this is lowest goes next. */
  servedBytes: number;
}

/**
 * `fq`: a drop-tail queue for each flow, and a pacer. A packet that waits for its flow's next
 * sending time counts as backlog, even on an idle link.
 */
export class Fq extends Leaf {
  private readonly flows = new Map<number, PacedFlow>();
  private next: PacedFlow | undefined = undefined;
  private servedBytes = 0;

  constructor(
    private readonly flowLimitPackets: number,
    private readonly flowBitsPerSecond: number,
    onDrop: OnDrop,
  ) {
    super('fq', onDrop);
  }

  peek(now: number): PacketCopy | undefined {
    this.readyAt = Infinity;
    this.next ??= this.choose(now);
    return this.next?.packets.peek();
  }

  protected add(transit: PacketCopy): void {
    const key = flowKeyOf(transit);
    const flow = this.flows.get(key) ?? {
      packets: new Fifo<PacketCopy>(),
      bitsPerSecond: Math.min(this.flowBitsPerSecond, transit.branch.pacingBitsPerSecond),
      sendAt: 0,
      servedBytes: 0,
    };
    this.flows.set(key, flow);
    if (flow.packets.length >= this.flowLimitPackets) this.drop(transit);
    else flow.packets.push(transit);
  }

  protected remove(now: number): PacketCopy {
    const flow = this.next as PacedFlow;
    const transit = flow.packets.shift() as PacketCopy;
    const gapSeconds = (8 * transit.packet.bytes) / flow.bitsPerSecond;
    // A packet that left late shortens the next gap, by at most half.
    flow.sendAt = Math.max(flow.sendAt, now - gapSeconds / 2) + gapSeconds;
    this.servedBytes = Math.max(this.servedBytes, flow.servedBytes);
    flow.servedBytes = this.servedBytes + transit.packet.bytes;
    this.next = undefined;
    return transit;
  }

  private choose(now: number): PacedFlow | undefined {
    let chosen: PacedFlow | undefined;
    for (const flow of this.flows.values()) {
      if (flow.packets.length === 0) continue;
      if (flow.sendAt > now + TICK_SECONDS) this.readyAt = Math.min(this.readyAt, flow.sendAt);
      else if (!chosen || flow.servedBytes < chosen.servedBytes) chosen = flow;
    }
    return chosen;
  }
}

import { MTU } from '../../scenario/shaping.js';
import { Fifo } from '../fifo.js';
import { flowKeyOf, type PacketCopy } from '../net/packet.js';
import { Leaf, type OnDrop } from './qdisc.js';

/** What a flow may send in its turn: one Ethernet frame. */
const QUANTUM_BYTES = MTU + 14;

/** Active queue management for one flow's queue. It decides which packets are dropped. */
export interface Aqm {
  /** Asked of each packet as it leaves its flow's queue. */
  shouldDrop(now: number, waitedSeconds: number, backlog: Backlog): boolean;
  onEmpty(now: number): void;
  /** The qdisc was full, and this flow had the most in it. */
  onOverflow(now: number): void;
}

/** What is still queued behind the packet in question. */
export interface Backlog {
  /** Of all flows. */
  bytes: number;
  /** Of its own flow. */
  flowPackets: number;
  /** The flows that have used up a turn and still wait. */
  bulkFlows: number;
}

export interface FlowQueuesSettings {
  kind: string;
  limitPackets: number;
  /** How many packets the fattest flow loses at most when the qdisc is full. */
  overflowBatch: number;
  createAqm(): Aqm;
}

interface FlowQueue {
  packets: Fifo<{ transit: PacketCopy; enqueuedAt: number }>;
  bytes: number;
  deficitBytes: number;
  isListed: boolean;
  aqm: Aqm;
}

/**
 * The scheduler of fq_codel (RFC 8290), which CAKE shares. Each flow has a queue of its own, and
 * they take turns. A flow that has just become active goes first, so a sparse one hardly waits.
 */
export class FlowQueues extends Leaf {
  private readonly flows = new Map<number, FlowQueue>();
  private readonly newFlows = new Fifo<FlowQueue>();
  private readonly oldFlows = new Fifo<FlowQueue>();
  /** Chosen already, and waiting for the shaper. */
  private head: PacketCopy | undefined = undefined;

  constructor(
    private readonly settings: FlowQueuesSettings,
    onDrop: OnDrop,
  ) {
    super(settings.kind, onDrop);
  }

  peek(now: number): PacketCopy | undefined {
    return (this.head ??= this.choose(now));
  }

  protected add(transit: PacketCopy, now: number): void {
    const flow = this.flowOf(transit);
    flow.packets.push({ transit, enqueuedAt: now });
    flow.bytes += transit.packet.bytes;
    if (!flow.isListed) {
      flow.isListed = true;
      flow.deficitBytes = QUANTUM_BYTES;
      this.newFlows.push(flow);
    }
    if (this.backlogPackets > this.settings.limitPackets) this.makeRoom(now);
  }

  protected remove(): PacketCopy {
    const transit = this.head as PacketCopy;
    this.head = undefined;
    return transit;
  }

  private flowOf(transit: PacketCopy): FlowQueue {
    const key = flowKeyOf(transit);
    let flow = this.flows.get(key);
    if (!flow) {
      const aqm = this.settings.createAqm();
      flow = { packets: new Fifo(), bytes: 0, deficitBytes: 0, isListed: false, aqm };
      this.flows.set(key, flow);
    }
    return flow;
  }

  /** Drops from the head of the fattest flow, but no more than half of what it has queued. */
  private makeRoom(now: number): void {
    const fattest = [...this.flows.values()].reduce((a, b) => (b.bytes > a.bytes ? b : a));
    const keptBytes = fattest.bytes / 2;
    fattest.aqm.onOverflow(now);
    for (let left = this.settings.overflowBatch; left > 0 && fattest.bytes > keptBytes; left--) {
      const { transit } = fattest.packets.shift() as { transit: PacketCopy };
      fattest.bytes -= transit.packet.bytes;
      this.drop(transit);
    }
  }

  private choose(now: number): PacketCopy | undefined {
    const { newFlows, oldFlows } = this;
    for (;;) {
      const list = newFlows.length > 0 ? newFlows : oldFlows;
      const flow = list.peek();
      if (!flow) return undefined;
      const hasTurn = flow.deficitBytes > 0;
      const transit = hasTurn ? this.takeFrom(flow, now) : undefined;
      if (transit) {
        flow.deficitBytes -= transit.packet.bytes;
        return transit;
      }
      list.shift();
      if (!hasTurn) flow.deficitBytes += QUANTUM_BYTES;
      // An emptied new flow goes round once more, or it could be new with every packet.
      if (!hasTurn || (list === newFlows && oldFlows.length > 0)) oldFlows.push(flow);
      else flow.isListed = false;
    }
  }

  private takeFrom(flow: FlowQueue, now: number): PacketCopy | undefined {
    for (let next = flow.packets.shift(); next; next = flow.packets.shift()) {
      const { transit, enqueuedAt } = next;
      flow.bytes -= transit.packet.bytes;
      const backlog = {
        bytes: this.backlogBytes - transit.packet.bytes,
        flowPackets: flow.packets.length,
        bulkFlows: this.oldFlows.length,
      };
      if (!flow.aqm.shouldDrop(now, now - enqueuedAt, backlog)) return transit;
      this.drop(transit);
    }
    flow.aqm.onEmpty(now);
    return undefined;
  }
}

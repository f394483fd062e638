import type { PacketCopy } from '../net/packet.js';

/** The kernel counts whole nanoseconds; a shorter wait is rounding error. */
export const TICK_SECONDS = 1e-9;

/** Is told of each packet that a queue drops, whether on its way in or on its way out. */
export type OnDrop = (transit: PacketCopy) => void;

/**
 * A queueing discipline. As in Linux they nest: a shaper holds one or more leaves, and the leaves
 * hold the packets. Like the lab's, they count IP bytes.
 */
export interface Qdisc {
  readonly backlogBytes: number;
  readonly backlogPackets: number;
  readonly leaves: readonly Leaf[];
  enqueue(transit: PacketCopy, now: number): void;
  /** The packet that may leave now. If there is none, `readyAt` says when to ask again. */
  peek(now: number): PacketCopy | undefined;
  readonly readyAt: number;
  /** Takes out the packet that `peek` has just returned. */
  dequeue(now: number): PacketCopy;
}

/** A qdisc that holds packets itself, with the counters that `tc -s qdisc` shows. */
export abstract class Leaf implements Qdisc {
  backlogBytes = 0;
  backlogPackets = 0;
  sentBytes = 0;
  sentPackets = 0;
  droppedPackets = 0;
  readyAt = Infinity;
  readonly leaves: readonly Leaf[] = [this];

  /** `kind` is the kernel's name for it. */
  constructor(
    readonly kind: string,
    private readonly onDrop: OnDrop,
  ) {}

  enqueue(transit: PacketCopy, now: number): void {
    this.backlogBytes += transit.packet.bytes;
    this.backlogPackets++;
    this.add(transit, now);
  }

  abstract peek(now: number): PacketCopy | undefined;

  dequeue(now: number): PacketCopy {
    const transit = this.remove(now);
    this.backlogBytes -= transit.packet.bytes;
    this.backlogPackets--;
    this.sentBytes += transit.packet.bytes;
    this.sentPackets++;
    return transit;
  }

  /** Stores a packet, which the backlog already includes, or drops one. */
  protected abstract add(transit: PacketCopy, now: number): void;

  protected abstract remove(now: number): PacketCopy;

  protected drop(transit: PacketCopy): void {
    this.backlogBytes -= transit.packet.bytes;
    this.backlogPackets--;
    this.droppedPackets++;
    this.onDrop(transit);
  }
}

import { Fifo } from '../fifo.js';
import type { PacketCopy } from '../net/packet.js';
import { type Leaf, type Qdisc, TICK_SECONDS } from './qdisc.js';

/** `netem delay`: it holds each packet for a time before its child, and counts that as backlog. */
export class Netem implements Qdisc {
  readyAt = Infinity;
  readonly leaves: readonly Leaf[];
  private readonly delayed = new Fifo<{ transit: PacketCopy; dueAt: number }>();
  private delayedBytes = 0;

  constructor(
    public delaySeconds: number,
    private readonly child: Qdisc,
  ) {
    this.leaves = child.leaves;
  }

  get backlogBytes(): number {
    return this.delayedBytes + this.child.backlogBytes;
  }

  get backlogPackets(): number {
    return this.delayed.length + this.child.backlogPackets;
  }

  enqueue(transit: PacketCopy, now: number): void {
    this.delayed.push({ transit, dueAt: now + this.delaySeconds });
    this.delayedBytes += transit.packet.bytes;
  }

  peek(now: number): PacketCopy | undefined {
    const { delayed, child } = this;
    let next = delayed.peek();
    for (; next && next.dueAt <= now + TICK_SECONDS; next = delayed.peek()) {
      delayed.shift();
      this.delayedBytes -= next.transit.packet.bytes;
      child.enqueue(next.transit, now);
    }
    const head = child.peek(now);
    this.readyAt = Math.min(child.readyAt, next?.dueAt ?? Infinity);
    return head;
  }

  dequeue(now: number): PacketCopy {
    return this.child.dequeue(now);
  }
}

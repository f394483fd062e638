import type { PacketCopy } from '../net/packet.js';
import { type Leaf, type Qdisc, TICK_SECONDS } from './qdisc.js';

/**
 * CAKE's own shaper. Unlike `tbf` it allows no burst, and chooses a packet only when the link is
 * free, so no packet waits outside the queues whose delay it manages.
 */
export class CakeShaper implements Qdisc {
  readyAt = Infinity;
  readonly leaves: readonly Leaf[];
  private freeAt = 0;

  constructor(
    private readonly bitsPerSecond: number,
    private readonly leaf: Leaf,
  ) {
    this.leaves = [leaf];
  }

  get backlogBytes(): number {
    return this.leaf.backlogBytes;
  }

  get backlogPackets(): number {
    return this.leaf.backlogPackets;
  }

  enqueue(transit: PacketCopy, now: number): void {
    this.leaf.enqueue(transit, now);
  }

  peek(now: number): PacketCopy | undefined {
    const isBusy = this.freeAt > now + TICK_SECONDS;
    this.readyAt = isBusy && this.backlogPackets > 0 ? this.freeAt : Infinity;
    return isBusy ? undefined : this.leaf.peek(now);
  }

  dequeue(now: number): PacketCopy {
    const transit = this.leaf.dequeue(now);
    this.freeAt = now + (8 * transit.packet.bytes) / this.bitsPerSecond;
    return transit;
  }
}

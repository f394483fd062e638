import type { PacketCopy } from '../net/packet.js';
import { type Leaf, type Qdisc, TICK_SECONDS } from './qdisc.js';
import { TokenBucket } from './token-bucket.js';

/** Stands for no rate at all, which a bucket cannot reckon with. A packet takes months. */
const OUTAGE_BITS_PER_SECOND = 0.001;

/** `tbf`: a packet leaves once the bucket holds its size. */
export class Tbf implements Qdisc {
  readyAt = Infinity;
  readonly leaves: readonly Leaf[];
  private bucket: TokenBucket;

  constructor(
    bitsPerSecond: number,
    private readonly leaf: Leaf,
  ) {
    this.bucket = new TokenBucket(bitsPerSecond);
    this.leaves = [leaf];
  }

  get backlogBytes(): number {
    return this.leaf.backlogBytes;
  }

  get backlogPackets(): number {
    return this.leaf.backlogPackets;
  }

  /** As `tc qdisc change` does, this leaves a full bucket and the same queue. */
  setRate(bitsPerSecond: number): void {
    this.bucket = new TokenBucket(bitsPerSecond);
  }

  /** Goes on at a recorded rate. Only a packet that is waiting keeps its tokens in an outage. */
  follow(bitsPerSecond: number, now: number): void {
    const bytes = bitsPerSecond > 0 || this.backlogPackets > 0 ? this.bucket.bytesAt(now) : 0;
    this.setRate(Math.max(bitsPerSecond, OUTAGE_BITS_PER_SECOND));
    this.bucket.fillTo(bytes, now);
  }

  enqueue(transit: PacketCopy, now: number): void {
    this.leaf.enqueue(transit, now);
  }

  peek(now: number): PacketCopy | undefined {
    const head = this.leaf.peek(now);
    this.readyAt = head ? this.bucket.holdsAt(head.packet.bytes) : this.leaf.readyAt;
    return this.readyAt > now + TICK_SECONDS ? undefined : head;
  }

  dequeue(now: number): PacketCopy {
    const transit = this.leaf.dequeue(now);
    this.bucket.take(transit.packet.bytes, now);
    return transit;
  }
}

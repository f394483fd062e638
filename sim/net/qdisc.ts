import type { Link } from '../../scenario/model.js';
import { burstBytes } from '../../scenario/shaping.js';
import { Fifo } from '../fifo.js';
import type { Transit } from './packet.js';

/** The kernel counts whole nanoseconds; a shorter wait is rounding error. */
const TICK_SECONDS = 1e-9;

/** A shaper and its drop-tail queues. Like the lab's, it counts IP bytes. */
export interface Qdisc {
  readonly backlogBytes: number;
  readonly backlogPackets: number;
  /** False when the packet does not fit. */
  enqueue(transit: Transit): boolean;
  /** The next packet, if one may leave now. Otherwise `readySeconds` says when to ask again. */
  dequeue(nowSeconds: number): Transit | undefined;
  readonly readySeconds: number;
}

class Bucket {
  private readonly depthBytes: number;
  /** When the bucket would have been empty, had it no brim. */
  private emptySeconds = -Infinity;

  constructor(private readonly bitsPerSecond: number) {
    this.depthBytes = burstBytes(bitsPerSecond);
  }

  /** When it will hold this many bytes. */
  holds(bytes: number): number {
    return this.emptySeconds + (bytes * 8) / this.bitsPerSecond;
  }

  take(bytes: number, nowSeconds: number): void {
    if (this.bitsPerSecond === Infinity) return;
    const brim = nowSeconds - (this.depthBytes * 8) / this.bitsPerSecond;
    this.emptySeconds = Math.max(this.emptySeconds, brim) + (bytes * 8) / this.bitsPerSecond;
  }
}

/** `bfifo`. */
class DropTail {
  bytes = 0;
  readonly packets = new Fifo<Transit>();

  constructor(private readonly limitBytes: number) {}

  push(transit: Transit): boolean {
    if (this.bytes + transit.packet.bytes > this.limitBytes) return false;
    this.bytes += transit.packet.bytes;
    this.packets.push(transit);
    return true;
  }

  shift(): Transit {
    const transit = this.packets.shift() as Transit;
    this.bytes -= transit.packet.bytes;
    return transit;
  }
}

/** `tbf`: a packet leaves once the bucket holds its size. */
export class Tbf implements Qdisc {
  readySeconds = Infinity;
  private bucket: Bucket;
  private readonly queue: DropTail;

  constructor(bitsPerSecond: number, limitBytes: number) {
    this.bucket = new Bucket(bitsPerSecond);
    this.queue = new DropTail(limitBytes);
  }

  get backlogBytes(): number {
    return this.queue.bytes;
  }

  get backlogPackets(): number {
    return this.queue.packets.length;
  }

  /** As `tc qdisc change`: a full bucket and the same queue. */
  setRate(bitsPerSecond: number): void {
    this.bucket = new Bucket(bitsPerSecond);
  }

  enqueue(transit: Transit): boolean {
    return this.queue.push(transit);
  }

  dequeue(nowSeconds: number): Transit | undefined {
    const head = this.queue.packets.peek();
    this.readySeconds = head ? this.bucket.holds(head.packet.bytes) : Infinity;
    if (!head || this.readySeconds > nowSeconds + TICK_SECONDS) return undefined;
    this.bucket.take(head.packet.bytes, nowSeconds);
    return this.queue.shift();
  }
}

/** `htb` with a class for TCP and one for all else. A class may send while it is not in debt. */
export class Htb implements Qdisc {
  readySeconds = Infinity;
  private readonly root: Bucket;
  private readonly borrow: boolean;
  private readonly classes: { bucket: Bucket; queue: DropTail }[];

  constructor(link: Link, { udp, tcp, borrow }: NonNullable<Link['classes']>) {
    this.root = new Bucket(link.bitsPerSecond);
    this.borrow = borrow;
    this.classes = [udp, tcp].map((rate) => ({
      bucket: new Bucket(rate),
      queue: new DropTail(link.queueBytes),
    }));
  }

  get backlogBytes(): number {
    return this.classes[0].queue.bytes + this.classes[1].queue.bytes;
  }

  get backlogPackets(): number {
    return this.classes[0].queue.packets.length + this.classes[1].queue.packets.length;
  }

  enqueue(transit: Transit): boolean {
    return this.classes[Number(transit.branch.flow.protocol === 'tcp')].queue.push(transit);
  }

  dequeue(nowSeconds: number): Transit | undefined {
    const waiting = this.classes.filter(({ queue }) => queue.bytes > 0);
    const ownSeconds = waiting.map(({ bucket }) => bucket.holds(0));
    const soonest = Math.min(...ownSeconds);
    const lendsSeconds = this.borrow && waiting.length > 0 ? this.root.holds(0) : Infinity;
    this.readySeconds = Math.min(soonest, lendsSeconds);
    if (this.readySeconds > nowSeconds + TICK_SECONDS) return undefined;
    const { bucket, queue } = waiting[ownSeconds.indexOf(soonest)];
    const transit = queue.shift();
    // What a class borrows is charged to its parent alone.
    if (soonest <= nowSeconds + TICK_SECONDS) bucket.take(transit.packet.bytes, nowSeconds);
    this.root.take(transit.packet.bytes, nowSeconds);
    return transit;
  }
}

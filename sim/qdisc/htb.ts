import { sum } from '../../math/statistics.js';
import { classIndexOf } from '../../scenario/classes.js';
import type { LinkClass } from '../../scenario/model.js';
import type { TreeBranch, PacketCopy } from '../net/packet.js';
import { type Leaf, type Qdisc, TICK_SECONDS } from './qdisc.js';
import { TokenBucket } from './token-bucket.js';

interface HtbClass {
  leaf: Leaf;
  priority: number;
  assured: TokenBucket;
  ceiling: TokenBucket;
  /** Borrowers take turns: the one for which this is lowest goes next. */
  borrowedBytes: number;
}

/**
 * `htb` with one level of classes. A class sends at its own rate whatever the others do. Beyond
 * that it borrows what the link has to spare, up to its ceiling.
 */
export class Htb implements Qdisc {
  readyAt = Infinity;
  readonly leaves: readonly Leaf[];
  private readonly root: TokenBucket;
  private readonly classes: HtbClass[];
  private readonly byBranch = new Map<TreeBranch, HtbClass>();
  private next: HtbClass | undefined = undefined;
  /** The last borrower's count. A class that was idle starts from here, and so saves up nothing. */
  private borrowedBytes = 0;

  constructor(
    bitsPerSecond: number,
    private readonly specs: LinkClass[],
    createLeaf: (spec: LinkClass) => Leaf,
  ) {
    this.root = new TokenBucket(bitsPerSecond);
    this.classes = specs.map((spec) => ({
      leaf: createLeaf(spec),
      priority: spec.priority,
      assured: new TokenBucket(spec.bitsPerSecond),
      ceiling: new TokenBucket(spec.ceilingBitsPerSecond),
      borrowedBytes: 0,
    }));
    this.leaves = this.classes.map(({ leaf }) => leaf);
  }

  get backlogBytes(): number {
    return sum(this.leaves.map((leaf) => leaf.backlogBytes));
  }

  get backlogPackets(): number {
    return sum(this.leaves.map((leaf) => leaf.backlogPackets));
  }

  enqueue(transit: PacketCopy, now: number): void {
    this.classOf(transit.branch).leaf.enqueue(transit, now);
  }

  peek(now: number): PacketCopy | undefined {
    const soon = now + TICK_SECONDS;
    let owner: HtbClass | undefined;
    let borrower: HtbClass | undefined;
    this.readyAt = Infinity;
    for (const each of this.classes) {
      if (each.leaf.backlogPackets === 0) continue;
      const assuredAt = each.assured.holdsAt(0);
      const allowedAt = Math.max(
        each.ceiling.holdsAt(0),
        Math.min(assuredAt, this.root.holdsAt(0)),
      );
      if (allowedAt > soon) this.readyAt = Math.min(this.readyAt, allowedAt);
      else if (!each.leaf.peek(now)) this.readyAt = Math.min(this.readyAt, each.leaf.readyAt);
      else if (assuredAt <= soon) owner = first(owner, each, owedSince);
      else borrower = first(borrower, each, borrowed);
    }
    this.next = owner ?? borrower;
    return this.next?.leaf.peek(now);
  }

  dequeue(now: number): PacketCopy {
    const next = this.next as HtbClass;
    const transit = next.leaf.dequeue(now);
    const { bytes } = transit.packet;
    // What a class borrows is not charged to its own rate.
    if (next.assured.holdsAt(0) <= now + TICK_SECONDS) next.assured.take(bytes, now);
    else {
      this.borrowedBytes = Math.max(this.borrowedBytes, next.borrowedBytes);
      next.borrowedBytes = this.borrowedBytes + bytes;
    }
    next.ceiling.take(bytes, now);
    this.root.take(bytes, now);
    return transit;
  }

  private classOf(branch: TreeBranch): HtbClass {
    let found = this.byBranch.get(branch);
    if (!found) {
      const { name, protocol, isProbe } = branch.flow;
      found = this.classes[classIndexOf(this.specs, { name, isTcp: protocol === 'tcp', isProbe })];
      this.byBranch.set(branch, found);
    }
    return found;
  }
}

const owedSince = ({ assured }: HtbClass): number => assured.holdsAt(0);
const borrowed = ({ borrowedBytes }: HtbClass): number => borrowedBytes;

/** The class with the better priority; between equals, the one with the lower `rank`. */
function first(a: HtbClass | undefined, b: HtbClass, rank: (of: HtbClass) => number): HtbClass {
  return a && (a.priority - b.priority || rank(a) - rank(b)) <= 0 ? a : b;
}

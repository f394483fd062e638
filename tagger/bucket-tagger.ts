import { TAG_INFINITY, UNIT_BYTES } from '../wire/tag/units.js';
import { SLOTS, tagOfSlot } from './interleave.js';

const OCTAVES = 34;
const PARTS = 16;
/** A longer pause fills no bucket that matters any further, and would cost precision. */
const MAX_GAP_SECONDS = 1e4;
/**
 * A new flow starts with full buckets, since a stream opens with a key frame. After this part of the
 * burst time it keeps only what it could have saved since, or a new flood would overshoot for long.
 */
const HEAD_START = 1 / 4;

/**
 * The default size rule, as kernel/ebpf/tagging/meter.h has it.
 *
 * For every threshold at once, the packets tagged at or below it must keep to the rate that it stands
 * for (Rule 1 of RR-3728). So each octave, from one power of two to the next, has a token bucket for
 * all the tags below it, and a tree of 15 buckets that halve it four times. A packet takes the lowest
 * part that has tokens, and pays every bucket on the way. Within that part, I(x) spreads the tags.
 * Buckets count bytes, so no pattern of sizes gains or loses. They fill in a pause, so a burst is not
 * punished.
 */
export class BucketTagger {
  /**
   * The flow's buckets fill at a pace of its own, and its tags are scaled to match. At one pace for
   * all, flows would keep their places in one cycle, and the same ones would always fare worst.
   */
  private speed: number;
  /** Where the flow starts in the period 1/B0, so that flows are not in step. */
  private readonly offsetSeconds: number;
  /** By octave: the bytes that the bucket below it has spent. */
  private readonly below = new Array<number>(OCTAVES).fill(0);
  /** By octave: the same for its tree, from 1 on, and then the number of packets in each part. */
  private readonly trees: (number[] | undefined)[] = [];
  private lastAt = NaN;
  /** Its age in seconds, as they have passed at its speed. */
  private clock = 0;
  /** How much a bucket may hold now, in seconds of the same kind. */
  private depthClock = 0;
  private firstBytes = 0;
  private largestBytes = 0;

  constructor(
    private readonly b0: number,
    private readonly burstSeconds: number,
    random: () => number,
  ) {
    const chance = random();
    this.speed = 2 ** (-chance / 2);
    this.offsetSeconds = ((chance * 2 ** 16) % 1) / b0;
  }

  /** Chooses the speed so that a bucket ends at this tag. A flow within that rate then stays below it. */
  alignTo(tag: number): void {
    if (tag > 0) this.speed = tag / 2 ** Math.ceil(Math.log2(tag));
  }

  tag(now: number, ipBytes: number): number {
    if (Number.isNaN(this.lastAt)) this.firstBytes = ipBytes;
    else if (now > this.lastAt)
      this.clock += this.speed * Math.min(MAX_GAP_SECONDS, now - this.lastAt);
    if (!(now < this.lastAt)) this.lastAt = now;
    this.largestBytes = Math.max(this.largestBytes, ipBytes);
    const burst = this.speed * this.burstSeconds;
    this.depthClock = this.clock < HEAD_START * burst ? burst : Math.min(burst, this.clock);

    let octave = OCTAVES - 1;
    let width = 2 ** (OCTAVES - 1);
    for (; this.pay(this.below, octave, width, ipBytes); width /= 2) if (octave-- === 0) return 0;
    const tree = (this.trees[octave] ??= new Array<number>(2 * PARTS).fill(0));
    let node = 1;
    while (node < PARTS) node = 2 * node + Number(!this.pay(tree, node, (width /= 2), ipBytes));
    const place = node + tagOfSlot(tree[node]++) / SLOTS;
    return Math.min(TAG_INFINITY, Math.floor(place * width * this.speed));
  }

  /** Pays from a bucket that is `width` tags wide, unless it is in debt. */
  private pay(spent: number[], at: number, width: number, bytes: number): boolean {
    const rate = width * this.b0 * UNIT_BYTES;
    const burstBytes = rate * this.speed * this.burstSeconds;
    const given = rate * this.clock + burstBytes;
    // A new bucket starts as if it had long passed packets like the first. Otherwise all buckets
    // would have tokens again at the same moment, and low tags would come in clumps.
    spent[at] ||= this.firstBytes - ((rate * this.speed * this.offsetSeconds) % this.firstBytes);
    if (given < spent[at]) return false;
    // A narrow bucket must hold what it is given between two packets.
    const depth = rate * this.depthClock + this.largestBytes / 2;
    spent[at] = Math.max(spent[at], given - depth) + bytes;
    return true;
  }
}

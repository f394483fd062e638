import { UNIT_BYTES } from '../wire/tag/units.js';
import { BucketTagger } from './bucket-tagger.js';
import { kthLowestTag, SLOTS } from './interleave.js';

/** For how long a paced flow may save up the share that it does not use. Rule 1 holds up to this burst. */
export const BURST_SECONDS = 0.25;

/** Tags one run of packets: a flow, or one layer of it. */
export interface PacketTagger {
  tag(now: number, ipBytes: number): number;
  /** Says that a layer's reservation ends at this tag. */
  alignTo?(tag: number): void;
}

/** Tag(t̂,t,size) as RR-3728 §3.1.1 defines it. The first packet's t̂ is one burst back. */
class LiteralTagger implements PacketTagger {
  private readonly slotsPerSecond: number;
  private readonly burstSlots: number;
  private startedAt = NaN;
  private offsetSlots: number;
  private previousSlot = 0;

  constructor(b0: number, burstSeconds: number, random: () => number) {
    this.slotsPerSecond = b0 * SLOTS;
    this.burstSlots = Math.ceil(burstSeconds * this.slotsPerSecond);
    // The random offset keeps flows from sending their low tags in step.
    this.offsetSlots = Math.floor(random() * SLOTS);
  }

  tag(now: number, ipBytes: number): number {
    // Starting afresh now and then keeps slot numbers exact in a double.
    if (!((now - this.startedAt) * this.slotsPerSecond < 2 ** 50)) {
      this.startedAt = now;
      this.offsetSlots = (this.offsetSlots % SLOTS) + SLOTS;
      this.previousSlot = this.offsetSlots - this.burstSlots;
    }
    const elapsedSlots = Math.floor((now - this.startedAt) * this.slotsPerSecond);
    const first = this.previousSlot + 1;
    this.previousSlot = Math.max(this.previousSlot, this.offsetSlots + elapsedSlots);
    return kthLowestTag(first, this.previousSlot, Math.ceil(ipBytes / UNIT_BYTES));
  }
}

export const SIZE_RULES = { scaled: BucketTagger, literal: LiteralTagger };
export type SizeRule = 'scaled' | 'literal';

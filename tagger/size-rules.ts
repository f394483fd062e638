import { TAG_INFINITY, UNIT_BYTES } from '../wire/tag-units.js';
import { kthLowestTag, SLOTS } from './interleave.js';
import { SizeHistory } from './size-history.js';
import { UnusedSlots } from './unused-slots.js';

export type SizeRule = 'scaled' | 'literal';

/** How far back a paced flow may reach for tags that it left unused. Rule 1 holds up to this burst. */
export const BURST_SECONDS = 0.25;

/** Tags one run of packets: a flow, or one layer of it. */
export abstract class PacketTagger {
  private readonly slotsPerSecond: number;
  private originSeconds = NaN;
  private offsetSlots: number;
  protected readonly burstSlots: number;
  protected previousSlot = 0;

  constructor(b0: number, burstSeconds: number, random: () => number) {
    this.slotsPerSecond = b0 * SLOTS;
    this.burstSlots = Math.ceil(burstSeconds * this.slotsPerSecond);
    // The random offset keeps flows from sending their low tags in step.
    this.offsetSlots = Math.floor(random() * SLOTS);
  }

  tag(nowSeconds: number, ipBytes: number): number {
    // Starting afresh now and then keeps slot numbers exact in a double.
    if (!((nowSeconds - this.originSeconds) * this.slotsPerSecond < 2 ** 50)) {
      this.originSeconds = nowSeconds;
      this.offsetSlots = (this.offsetSlots % SLOTS) + SLOTS;
      this.previousSlot = this.offsetSlots - this.burstSlots;
      this.rest();
    }
    const elapsedSlots = Math.floor((nowSeconds - this.originSeconds) * this.slotsPerSecond);
    const slot = Math.max(this.previousSlot, this.offsetSlots + elapsedSlots);
    const tag = this.tagAt(slot, ipBytes);
    this.previousSlot = slot;
    return tag;
  }

  /** Frees what a pause longer than the burst allowance has made useless. */
  rest(): void {}

  protected abstract tagAt(slot: number, ipBytes: number): number;
}

/** Tag(t̂,t,size) as RR-3728 §3.1.1 defines it. */
class LiteralTagger extends PacketTagger {
  protected tagAt(slot: number, ipBytes: number): number {
    return kthLowestTag(this.previousSlot + 1, slot, Math.ceil(ipBytes / UNIT_BYTES));
  }
}

/**
 * Departs from the report twice. A packet takes the lowest tag still unused in the recent past, so
 * bursts are not punished; and size scales that tag, since a fast flow's gaps never hold k low tags.
 */
class ScaledTagger extends PacketTagger {
  private readonly unused = new UnusedSlots();
  private readonly sizes = new SizeHistory();

  override rest(): void {
    this.unused.clear();
  }

  protected tagAt(slot: number, ipBytes: number): number {
    if (slot - this.previousSlot >= this.burstSlots) this.unused.clear();
    const oldest = Math.min(this.previousSlot, slot - this.burstSlots) + 1;
    const lowest = this.unused.take(this.previousSlot + 1, slot, oldest);
    if (lowest === TAG_INFINITY) return lowest;
    return Math.min(TAG_INFINITY, Math.floor(this.sizes.scale(lowest, ipBytes) / UNIT_BYTES));
  }
}

export const SIZE_RULES = { scaled: ScaledTagger, literal: LiteralTagger };

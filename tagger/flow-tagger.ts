import { checkPriority, prioritize, type Priority } from '../wire/tag/priority.js';
import { DEFAULT_B0, TAG_INFINITY, tagOfRate } from '../wire/tag/units.js';
import { BURST_SECONDS, SIZE_RULES, type PacketTagger, type SizeRule } from './size-rules.js';

export const MAX_LAYERS = 16;
export const MAX_BURST_SECONDS = 10;

export interface FlowTaggerOptions extends Priority {
  b0?: number;
  sizeRule?: SizeRule;
  /** For how long a flow may save up the share that it does not use. */
  burstSeconds?: number;
  /** The rate reserved for each layer, lowest first, in bits of IP packet a second. */
  layers?: readonly number[];
}

const NO_LAYERS: never[] = [];

/** Tags the packets of one flow, in layers if it reserves any (RR-3728 §3.1.2). */
export class FlowTagger {
  private readonly b0: number;
  private readonly sizeRule: SizeRule;
  private readonly burstSeconds: number;
  private readonly weight: number;
  /** The guarantee, as the number of an ordinary flow's tags that it covers. */
  private readonly guaranteedTags: number;
  /** The report's Tag_1 … Tag_n. */
  private upperTags: number[] = NO_LAYERS;
  private layers: PacketTagger[] = NO_LAYERS;
  /** One tagger for the excess of all layers: one each, as in the report, would break Rule 1. */
  private readonly excess: PacketTagger;

  constructor(
    options: FlowTaggerOptions,
    private readonly random: () => number,
  ) {
    this.b0 = options.b0 ?? DEFAULT_B0;
    if (!(this.b0 > 0 && this.b0 <= 1)) {
      throw new RangeError(`b0 must be above 0 and at most 1, not ${this.b0}`);
    }
    this.sizeRule = options.sizeRule ?? 'scaled';
    if (!['scaled', 'literal'].includes(this.sizeRule)) {
      throw new RangeError(`sizeRule must be scaled or literal, not ${this.sizeRule}`);
    }
    this.burstSeconds = options.burstSeconds ?? BURST_SECONDS;
    if (!(this.burstSeconds > 0 && this.burstSeconds <= MAX_BURST_SECONDS)) {
      const allowed = `above 0 and at most ${MAX_BURST_SECONDS}`;
      throw new RangeError(`burstSeconds must be ${allowed}, not ${this.burstSeconds}`);
    }
    checkPriority(options);
    this.weight = options.weight ?? 1;
    this.guaranteedTags = tagOfRate(options.guarantee ?? 0, this.b0);
    this.excess = this.createTagger();
    if (options.layers?.length) this.reserve(options.layers);
    else this.excess.alignTo?.(this.guaranteedTags);
  }

  /** Changes the reserved rates; each layer keeps its record of the tags that it has used. */
  reserve(bitsPerSecond: readonly number[]): void {
    if (bitsPerSecond.length > MAX_LAYERS || !bitsPerSecond.every((rate) => rate >= 0)) {
      throw new RangeError(`layers must be at most ${MAX_LAYERS} rates, none of them negative`);
    }
    let total = 0;
    this.upperTags = bitsPerSecond.map((rate) => tagOfRate((total += rate), this.b0));
    this.layers = bitsPerSecond.map((_, layer) => this.layers[layer] ?? this.createTagger());
    this.layers.forEach((layer, i) =>
      layer.alignTo?.(this.upperTags[i] - (this.upperTags[i - 1] ?? 0)),
    );
    this.excess.alignTo?.(this.guaranteedTags - (this.upperTags.at(-1) ?? 0));
  }

  /**
   * The tag for a packet of `ipBytes`, with the tag option if it has one. Layers count from 0; a packet beyond
   * its layer's reservation, or in no reserved layer, is tagged above all of them.
   */
  tag(now: number, ipBytes: number, layer = 0): number {
    if (!(Number.isFinite(now) && ipBytes > 0 && ipBytes < Infinity)) {
      throw new RangeError(`a tag needs a time and a size, not ${now} and ${ipBytes}`);
    }
    return prioritize(this.ordinaryTag(now, ipBytes, layer), this.weight, this.guaranteedTags);
  }

  /** @deprecated A flow's state has a fixed size, so a pause frees nothing. */
  rest(): void {}

  /** The tag that the packet would have with a weight of 1 and no guarantee. */
  private ordinaryTag(now: number, ipBytes: number, layer: number): number {
    const { upperTags } = this;
    if (upperTags.length === 0) return this.excess.tag(now, ipBytes);
    if (layer === layer >>> 0 && layer < upperTags.length) {
      const base = layer === 0 ? 0 : upperTags[layer - 1];
      const tag = base + this.layers[layer].tag(now, ipBytes);
      if (tag < upperTags[layer]) return tag;
    }
    const reserved = upperTags[upperTags.length - 1];
    return Math.min(TAG_INFINITY, reserved + this.excess.tag(now, ipBytes));
  }

  private createTagger(): PacketTagger {
    return new SIZE_RULES[this.sizeRule](this.b0, this.burstSeconds, this.random);
  }
}

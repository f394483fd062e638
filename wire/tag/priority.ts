// Weights and guarantees. Both only change the tags that a flow gets, so a filter needs to know
// nothing about them, and a released filter honours them too.
import { tagBin } from './bins.js';
import { DEFAULT_B0, rateOfTag, TAG_INFINITY, tagOfRate } from './units.js';

export const MIN_WEIGHT = 0.01;
export const MAX_WEIGHT = 100;

/**
 * Every guarantee, whatever its rate, is spread evenly over the tags below this one. A threshold
 * of 63 or more serves all guarantees, and one of 31 serves half of each.
 *
 * Other flows use these tags too, for their first 2.7 kbit/s (with the default `b0`). Otherwise a
 * link shared by very many flows would have no threshold left that is low enough.
 */
export const GUARANTEE_TAGS = 64;

/** What a flow may claim beyond an equal share. */
export interface Priority {
  /** The flow gets this many times the share of an ordinary flow. By default 1. */
  weight?: number;
  /** Bits of IP packet a second that are served before the rest of the link is shared out. */
  guarantee?: number;
}

export function checkPriority({ weight = 1, guarantee = 0 }: Priority): void {
  if (!(typeof weight === 'number' && weight >= MIN_WEIGHT && weight <= MAX_WEIGHT)) {
    throw new RangeError(`weight must be from ${MIN_WEIGHT} to ${MAX_WEIGHT}, not ${weight}`);
  }
  if (!(Number.isFinite(guarantee) && guarantee >= 0)) {
    throw new RangeError(`guarantee must be a rate in bit/s, 0 or more, not ${guarantee}`);
  }
}

/**
 * Turns the tag that an ordinary flow would get into that of a flow with a priority.
 * `guaranteedTags` is `tagOfRate` of its guarantee. kernel/ebpf/tagging/rules.h does the same.
 */
export function prioritize(tag: number, weight: number, guaranteedTags: number): number {
  if (tag === TAG_INFINITY) return tag;
  if (tag < guaranteedTags) return Math.floor((tag * GUARANTEE_TAGS) / guaranteedTags);
  const weighted = Math.min(TAG_INFINITY, Math.floor((tag - guaranteedTags) / weight));
  return guaranteedTags > 0 ? Math.max(GUARANTEE_TAGS, weighted) : weighted;
}

/** The rate that threshold `k` allows a flow: its guarantee, plus its weight times the fair rate. */
export function allowedRate(
  k: number,
  { weight = 1, guarantee = 0 }: Priority,
  b0 = DEFAULT_B0,
): number {
  if (tagOfRate(guarantee, b0) > 0 && k < GUARANTEE_TAGS) return guarantee * guaranteeServed(k);
  return guarantee + weight * rateOfTag(k, b0);
}

/** The part of every guarantee that threshold `k` passes, up to 1. */
export function guaranteeServed(k: number): number {
  return Math.min(1, (Math.floor(k) + 1) / GUARANTEE_TAGS);
}

/**
 * How many of the bytes offered to a filter were guaranteed, given those bytes by tag bin.
 * An ordinary flow offers as much in the lowest 64 tags as in the next 64, so only guarantees
 * make the lowest 64 heavier. Count over a second or more: such low tags are rare in other flows.
 */
export function guaranteedBytes(bytesByBin: ArrayLike<number>): number {
  const [end, nextEnd] = [tagBin(GUARANTEE_TAGS), tagBin(2 * GUARANTEE_TAGS)];
  let surplus = 0;
  for (let bin = 0; bin < nextEnd; bin++) surplus += bin < end ? bytesByBin[bin] : -bytesByBin[bin];
  return Math.max(0, surplus);
}

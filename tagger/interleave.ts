// RR-3728 §3.1 and Appendix A. Tags have 32 bits, so the period T0 = 1/B0 is cut into 2³² slots;
// an instant between two slots has a longer binary expansion, and its tag would be ∞.
import { DEFAULT_B0, TAG_INFINITY, UNIT_BYTES } from '../wire/tag/units.js';

export const SLOTS = 2 ** 32;

/** I(slot / 2³²): the slot's low 32 bits in reverse. */
export function tagOfSlot(slot: number): number {
  let bits = slot | 0;
  bits = ((bits >>> 1) & 0x55555555) | ((bits & 0x55555555) << 1);
  bits = ((bits >>> 2) & 0x33333333) | ((bits & 0x33333333) << 2);
  bits = ((bits >>> 4) & 0x0f0f0f0f) | ((bits & 0x0f0f0f0f) << 4);
  bits = ((bits >>> 8) & 0x00ff00ff) | ((bits & 0x00ff00ff) << 8);
  return ((bits >>> 16) | (bits << 16)) >>> 0;
}

/** The k-th lowest tag among the slots `first..last`, counting from 1. */
export function kthLowestTag(first: number, last: number, k: number): number {
  last = Math.min(last, first + SLOTS - 1);
  if (k > last - first + 1) return TAG_INFINITY;
  let tag = 0;
  // A slot's last bit is its tag's first, so every even slot ranks below every odd one.
  for (let bit = 0; bit < 32; bit++) {
    const evens = Math.floor(last / 2) - Math.ceil(first / 2) + 1;
    const odd = k > evens ? 1 : 0;
    k -= odd * evens;
    tag = tag * 2 + odd;
    first = Math.ceil((first - odd) / 2);
    last = Math.floor((last - odd) / 2);
  }
  return tag;
}

/** I(x) for x in [0, 1): the binary digits of x, mirrored about the point. */
export function interleave(x: number): number {
  if (!(x >= 0 && x < 1)) throw new RangeError(`I(x) needs 0 ≤ x < 1, not ${x}`);
  return Number.isInteger(x * SLOTS) ? tagOfSlot(x * SLOTS) : TAG_INFINITY;
}

function slotsBetween(previous: number, now: number, b0: number): [number, number] {
  if (!(now > previous && Number.isFinite(now - previous) && b0 > 0)) {
    throw new RangeError(`Tag(t̂,t) needs t̂ < t and B0 > 0, not ${previous}, ${now} and ${b0}`);
  }
  const periods = Math.floor(previous * b0);
  const slot = (seconds: number): number => Math.floor((seconds * b0 - periods) * SLOTS);
  return [slot(previous) + 1, slot(now)];
}

/** Tag(t̂,t): the lowest I(x) over the instants in ]t̂, t]. */
export function tagBetween(previousAt: number, now: number, b0 = DEFAULT_B0): number {
  return tagForSize(previousAt, now, UNIT_BYTES, b0);
}

/** Tag(t̂,t,size): the ⌈size/536⌉-th lowest I(x) over the instants in ]t̂, t]. */
export function tagForSize(
  previousAt: number,
  now: number,
  sizeBytes: number,
  b0 = DEFAULT_B0,
): number {
  if (!(sizeBytes > 0)) throw new RangeError(`Tag(t̂,t,size) needs size > 0, not ${sizeBytes}`);
  const [first, last] = slotsBetween(previousAt, now, b0);
  return kthLowestTag(first, last, Math.ceil(sizeBytes / UNIT_BYTES));
}

import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { interleave, TAG_INFINITY, tagBetween, tagForSize } from '../../../tagger/index.js';

const SLOTS = 2 ** 32;

/** RR-3728 §3.1, digit by digit: Σ bᵢ·2⁻ⁱ ↦ Σ bᵢ·2ⁱ⁻¹. */
function defined(x) {
  let tag = 0;
  for (let i = 1; x > 0; i++) {
    const digit = Math.floor(x * 2);
    tag += digit * 2 ** (i - 1);
    x = x * 2 - digit;
  }
  return tag;
}

const tagsOf = (count, xOf) =>
  Array.from({ length: count }, (_, i) => defined(xOf(i) % 1)).sort((a, b) => a - b);

/** Any slot of three periods, and often one just before a round number or a period's end. */
const slots = fc.oneof(
  fc.integer({ min: 0, max: 3 * SLOTS }),
  fc
    .tuple(fc.integer({ min: 1, max: 3 }), fc.integer({ min: 8, max: 32 }), fc.nat(40))
    .map(([times, power, before]) => times * 2 ** power - before),
);

describe('I(x)', () => {
  it("gives the report's sequence for eight slots", () => {
    const tags = [0, 1, 2, 3, 4, 5, 6, 7].map((slot) => interleave(slot / 8));
    expect(tags).toEqual([0, 4, 2, 6, 1, 5, 3, 7]);
  });

  it('follows the definition for every expansion of up to 32 digits', () => {
    fc.assert(
      fc.property(fc.integer({ min: 0, max: SLOTS - 1 }), (slot) => {
        expect(interleave(slot / SLOTS)).toBe(defined(slot / SLOTS));
      }),
    );
  });

  it.each([1 / 3, 0.1, 2 ** -33])('is ∞ for %d, whose expansion is longer', (x) => {
    expect(interleave(x)).toBe(TAG_INFINITY);
  });

  it.each([-0.5, 1, NaN])('refuses %d', (x) => {
    expect(() => interleave(x)).toThrow('0 ≤ x < 1');
  });
});

describe('Tag(t̂,t) and Tag(t̂,t,size)', () => {
  it('equal brute force over every instant of a short gap', () => {
    const gaps = fc.integer({ min: 1, max: 200 });
    const sizes = fc.oneof(fc.integer({ min: 1, max: 65_535 }), fc.constantFrom(536, 537, 1072));
    const periods = fc.constantFrom(1, 128);
    const check = (before, gap, size, period) => {
      const tags = tagsOf(gap, (i) => (before + 1 + i) / SLOTS);
      const [previous, now] = [before, before + gap].map((slot) => (slot / SLOTS) * period);
      expect(tagBetween(previous, now, 1 / period)).toBe(tags[0]);
      const kth = tags[Math.ceil(size / 536) - 1] ?? TAG_INFINITY;
      expect(tagForSize(previous, now, size, 1 / period)).toBe(kth);
    };
    fc.assert(fc.property(slots, gaps, sizes, periods, check), { numRuns: 1000 });
  });

  it('equal a search through the tags in order, for long gaps at the default B0', () => {
    const milliseconds = fc.integer({ min: 0, max: 1e9 });
    const gaps = fc.integer({ min: 100, max: 250_000 });
    const check = (startMs, gapMs, k) => {
      const [previous, now] = [(startMs + 0.3) / 1000, (startMs + gapMs + 0.3) / 1000];
      // I is its own inverse on 32 digits, so tag n falls due at I(n / 2³²) / 2³² of the period.
      const due = (tag) => {
        const phase = (100 * defined(tag / SLOTS)) / SLOTS;
        return phase + 100 * Math.floor((now - phase) / 100) > previous;
      };
      let tag = -1;
      for (let found = 0; found < k; found += due(tag) ? 1 : 0) tag++;
      expect(tagForSize(previous, now, 536 * k)).toBe(tag);
    };
    fc.assert(fc.property(milliseconds, gaps, fc.integer({ min: 1, max: 8 }), check));
  });

  it("gives a sender that starts one slot late the low tags, as in the report's example", () => {
    const tags = [1, 3, 5, 7].map((slot) => tagBetween((slot - 2) / 8, slot / 8, 1));
    expect(tags).toEqual([0, 2, 1, 3]);
  });

  it('refuses a gap that is empty, backwards or endless, and an empty packet', () => {
    for (const now of [5, 4, NaN, Infinity]) expect(() => tagBetween(5, now)).toThrow('t̂ < t');
    expect(() => tagForSize(0, 1, 0)).toThrow('size > 0');
  });
});

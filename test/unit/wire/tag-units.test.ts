import fc from 'fast-check';
import { expect, it } from 'vitest';
import { binStart, TAG_BINS, tagBin } from '../../../wire/tag/bins.js';
import { DEFAULT_B0, rateOfTag, TAG_INFINITY, tagOfRate } from '../../../wire/tag/units.js';

it('makes one step of K worth 42.88 bit/s, up to 184 Gbit/s', () => {
  expect(rateOfTag(1, DEFAULT_B0)).toBeCloseTo(42.88, 9);
  expect(rateOfTag(TAG_INFINITY, DEFAULT_B0) / 1e9).toBeCloseTo(184, 0);
  expect(tagOfRate(1e12, DEFAULT_B0)).toBe(TAG_INFINITY);
});

it('finds every threshold again from its rate', () => {
  const tags = fc.integer({ min: 0, max: TAG_INFINITY });
  const quanta = fc.constantFrom(0.001, 0.01, 1);
  fc.assert(fc.property(tags, quanta, (k, b0) => tagOfRate(rateOfTag(k, b0), b0) === k));
});

it('covers all tags with bins, none wider than a sixteenth of its start', () => {
  expect([binStart(0), binStart(TAG_BINS)]).toEqual([0, 2 ** 32]);
  for (let bin = 0; bin < TAG_BINS; bin++) {
    const [start, next] = [binStart(bin), binStart(bin + 1)];
    expect([tagBin(start), tagBin(next - 1)]).toEqual([bin, bin]);
    expect(next - start).toBeLessThanOrEqual(Math.max(1, start / 16));
  }
});

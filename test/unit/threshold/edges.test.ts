import { describe, expect, it } from 'vitest';
import { DEFAULT_B0, TAG_INFINITY } from '../../../wire/tag/units.js';
import { ADAPTIVE, Bench } from './bench.js';
import { sample } from './traffic.js';

/** The mean rate of a flow over ten seconds, as a part of its 5 Mbit/s share. */
function partOfShare(bench: Bench) {
  return Array.from({ length: 100 }, () => bench.police(0.1)).reduce((a, b) => a + b) / 100 / 5e6;
}

describe.each(ADAPTIVE)('%s', (strategy) => {
  it.each([1e-4, DEFAULT_B0, 1])('finds the share behind a policer with b0 = %s', (b0) => {
    const bench = new Bench({ strategy }, b0);
    bench.police(5);
    expect(partOfShare(bench)).toSatisfy((part) => part > 0.88 && part < 1.05);
  });

  it.each([NaN, Infinity, -1])('is unmoved by a sample that holds %s', (value) => {
    const [bench, twin] = [new Bench({ strategy }), new Bench({ strategy })];
    bench.police(5);
    twin.police(5);
    for (const key of Object.keys(sample(1e6))) {
      bench.controller.onSample({ ...sample(1e6), [key]: value }, bench.now);
    }
    expect(bench.police(5)).toBe(twin.police(5));
    expect(bench.controller.lossRatio).toBe(twin.controller.lossRatio);
  });

  it('comes back after a spell in which the link lost everything', () => {
    const bench = new Bench({ strategy });
    bench.police(5);
    for (let i = 0; i < 30; i++) bench.step(1);
    bench.police(10);
    expect(partOfShare(bench)).toBeGreaterThan(0.85);
  });

  it('does not stir when a reload changes nothing', () => {
    const [bench, twin] = [new Bench({ strategy }), new Bench({ strategy })];
    bench.police(5);
    twin.police(5);
    bench.controller.reconfigure({ strategy }, DEFAULT_B0);
    expect(bench.police(2)).toBe(twin.police(2));
  });

  it('keeps the rate, not K, when b0 changes', () => {
    const bench = new Bench({ strategy });
    bench.police(5);
    const { k } = bench.controller;
    bench.controller.reconfigure({ strategy }, DEFAULT_B0 / 10);
    expect(bench.controller.k / k).toBeCloseTo(10, 2);
  });

  it('recovers from a static rate that was far too low', () => {
    const bench = new Bench({ strategy: 'static', rate: 50e3 });
    bench.police(5);
    bench.controller.reconfigure({ strategy }, DEFAULT_B0);
    bench.police(10);
    expect(partOfShare(bench)).toBeGreaterThan(0.85);
  });
});

it('a static rate beyond the highest tag passes everything', () => {
  expect(new Bench({ strategy: 'static', rate: 1e12 }).controller.k).toBe(TAG_INFINITY);
});

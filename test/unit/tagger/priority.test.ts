import { expect, it } from 'vitest';
import { allowedRate, FlowTagger, tagOfRate } from '../../../tagger/index.js';
import { SplitBudget } from '../../../tagger/split-budget.js';
import { TAG_BINS, tagBin } from '../../../wire/tag/bins.js';
import { guaranteedBytes } from '../../../wire/tag/priority.js';
import { source, tagged } from './traffic.js';

it.each([{ weight: 0 }, { weight: 101 }, { weight: NaN }, { weight: '2' }, { guarantee: -1 }])(
  'refuses %j by name',
  (options) => expect(() => new FlowTagger(options)).toThrow(Object.keys(options)[0]),
);

it('says what a threshold allows a flow', () => {
  const flow = { weight: 2, guarantee: 4e6 };
  expect(allowedRate(tagOfRate(1e6), flow) / 6e6).toBeCloseTo(1, 4);
  expect([15, 63].map((k) => allowedRate(k, flow))).toEqual([1e6, 4e6]);
});

it('lets a filter tell how much of its load is guaranteed', () => {
  const guaranteedRate = (...flows) => {
    const bins = new Float64Array(TAG_BINS);
    flows.forEach((options, seed) => {
      for (const { tag, bytes } of tagged(source({ rate: 3e6, payloads: [1316] }), options, seed))
        bins[tagBin(tag)] += bytes;
    });
    return (8 * guaranteedBytes(bins)) / 20;
  };
  expect(guaranteedRate({}, { weight: 5 }, {})).toBeLessThan(5000);
  expect(guaranteedRate({}, { guarantee: 2e6 }, { guarantee: 5e6 }) / 5e6).toBeCloseTo(1, 1);
});

it('allows a burst of splits, and then sixteen a second', () => {
  const budget = new SplitBudget();
  let splits = 0;
  for (let now = 0; now < 60; now += 0.001) {
    if (!budget.allows(now)) continue;
    budget.spend(1, now);
    splits++;
  }
  expect(splits).toBe(4096 + 60 * 16);
});

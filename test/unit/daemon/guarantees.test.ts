import { expect, it } from 'vitest';
import { GuaranteeWatch } from '../../../daemon/filter/guarantees.js';
import { TAG_BINS, tagBin } from '../../../wire/tag/bins.js';

/** What is served at a threshold, when the load is spread evenly over the tags below `top`. */
function served(threshold: number, top: number) {
  const [watch, bytes] = [new GuaranteeWatch(), new Float64Array(TAG_BINS)];
  for (let second = 0; second < 2; second++) {
    for (let tag = 0; tag < top; tag++) bytes[tagBin(tag)] += 1000;
    watch.review(bytes, threshold);
  }
  return watch.servedRatio;
}

it('says how much of each guarantee a low threshold serves', () => {
  expect([served(31, 64), served(63, 64)]).toEqual([0.5, 1]);
});

it('does not take very many ordinary flows for guarantees', () => {
  expect(served(31, 1000)).toBe(1);
});

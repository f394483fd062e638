// With the product's own filters and simulated TCP. `npm run bench -- tfmcc-audiences` runs many more.
import { expect, test } from 'vitest';
import { behindFilters, besideTcp } from '../../../../bench/tfmcc/audiences.js';
import { loadScenario } from '../../../../scenario/catalogue.js';
import { runScenario } from '../../../../scenario/run.js';
import { simulator } from '../../../../sim/runner.js';

const SEEDS = [1, 2, 3, 4, 5, 6];

test.each(SEEDS)(
  'audience %i behind filters: each at its own pace, with little to spare',
  (seed) => {
    const { time, sent } = behindFilters(seed);
    expect(time).toBeLessThan(1.2);
    expect(sent).toBeLessThan(1.15);
  },
);

test.each(SEEDS)(
  'audience %i with no filter on its slowest link: TCP keeps half its share',
  (seed) => {
    expect(besideTcp(seed)).toBeGreaterThan(0.5);
  },
);

test.for([
  ['tfmcc-multirate', undefined],
  ['tfmcc-slow-receiver', undefined],
  ['tfmcc-random-loss', undefined],
])('the scenario %s meets its expectations', async ([name, variants]) => {
  const { runs } = await runScenario(loadScenario(name), simulator, { variants });
  const checks = runs.flatMap((run) => run.checks);
  expect(checks.filter(({ outcome }) => outcome === 'missed')).toEqual([]);
  expect(checks.filter(({ outcome }) => outcome === 'met')).not.toEqual([]);
});

import { describe, expect, test } from 'vitest';
import { estimate } from '../../../math/estimate.js';
import { formatEstimate } from '../../../scenario/results/check.js';
import { figuresOf } from '../../../scenario/results/figures-json.js';
import { summarize } from '../../../scenario/results/summary.js';
import { formatResult } from '../../../scenario/results/table.js';
import { runScenario } from '../../../scenario/run.js';
import { formatSeeds, parseSeeds } from '../../../scenario/seeds.js';
import { simulator } from '../../../sim/runner.js';
import { scenarioOf } from '../sim/support.js';

const LOSSY = `
duration: 2s
links: [{ from: s, to: r, loss: 20% }]
flows: [{ name: u, from: s, to: r, rate: 1mbit, size: [311, 907, 1400] }]
`;
const run = (body, options) => runScenario(scenarioOf(body), simulator, options);
const ratesOf = ({ runs }) => runs.map(({ receivers }) => receivers[0].bitsPerSecond);

test('seeds are numbers, ranges and lists of them', () => {
  expect(parseSeeds('1..3, 7919,2')).toEqual([1, 2, 3, 7919]);
  expect(formatSeeds([1, 2, 3, 7919])).toBe('seeds 1..3, 7919');
  for (const text of ['', '3..1', '1..', '1...3', '-1', '1.5', '4294967296', '0..4294967295']) {
    expect(() => parseSeeds(text), text).toThrow('--seed');
  }
});

// From the published table of Student's t.
test.each([
  [2, 12.706],
  [6, 2.571],
  [7, 2.447],
  [10, 2.262],
  [31, 2.042],
])('the interval of %d values reaches %d standard errors', (count, t) => {
  const values = Array.from({ length: count }, (_, i) => i);
  const standardError = Math.sqrt((count + 1) / 12);
  expect(estimate([...values, NaN]).margin / standardError).toBeCloseTo(t, 2.7);
});

test.each([
  [4.8e6, 123_400, 'rate', '4.8 ± 0.12 Mbit/s'],
  [0.0123, 0.002, 'percent', '1.23 ± 0.2%'],
  [0.045, 0.0012, 'seconds', '45 ± 1.2 ms'],
  [Infinity, NaN, 'seconds', 'never'],
])('%d ± %d as a %s reads %s', (mean, margin, unit, text) => {
  expect(formatEstimate(mean, margin, unit)).toBe(text);
});

test('a swept seed gives the runs that those seeds give one by one', async () => {
  const swept = await run(`${LOSSY}sweep: { seed: [4, 5, 6] }`);
  expect(new Set(ratesOf(swept)).size).toBe(3);
  expect(ratesOf(swept)).toEqual(ratesOf(await run(LOSSY, { seeds: [4, 5, 6] })));
  expect(ratesOf(swept)[1]).toBe(ratesOf(await run(LOSSY, { seed: 5 }))[0]);
  expect(summarize(swept.runs)).toMatchObject([{ variant: { name: 'main' }, seeds: [4, 5, 6] }]);
});

test('the table and the JSON give means with their intervals', async () => {
  const result = await run(LOSSY, { seeds: [1, 2, 3] });
  const { mean, margin } = estimate(ratesOf(result));
  expect(formatResult(result)).toContain(formatEstimate(mean, margin, 'rate'));
  expect(figuresOf(result)).toMatchObject({
    runs: [{ seed: 1 }, { seed: 2 }, { seed: 3 }],
    means: [{ receivers: [{ bitsPerSecond: mean, margin: { bitsPerSecond: margin } }] }],
  });
});

test('an expectation must hold on each seed, and compares runs of the same seed', async () => {
  const seeds = [1, 2, 3];
  const rates = ratesOf(await run(LOSSY, { seeds }));
  const lowest = Math.min(...rates);
  const result = await run(
    `${LOSSY}variants: [{ name: a }, { name: b }]
expect:
  - { metric: rate, min: ${Math.ceil(lowest + 1)}bit }
  - { metric: rate, relative_to: { variant: a }, min: 1, max: 1 }`,
    { seeds },
  );
  expect(result.passed).toBe(false);
  expect(summarize(result.runs)[1].checks).toMatchObject([
    { outcome: 'missed', found: expect.stringMatching(`on seed ${rates.indexOf(lowest) + 1}$`) },
    { outcome: 'met' },
  ]);
});

describe('a swept value', () => {
  test.each([
    ['sweep: { delay: [1ms, 2ms] }', /sweep.delay.*nothing uses it.*write \$delay/],
    ['sweep: { n: [1, 2] }\nparams: { m: $(2 * n) }', /sweep.n.*nothing uses it/],
    ['sweep: { n: [1, 2] }\ndescription: $n\nb0: $$n', /sweep.n.*nothing uses it/],
    ['sweep: { family: [ipv4, ipv6] }', /add the line "family: \$family"/],
    ['sweep: { seed: [a, b] }', /sweep.seed.*whole numbers/],
  ])('is refused in %j', (more, message) => {
    expect(() => scenarioOf(LOSSY + more)).toThrow(message);
  });

  test.each([
    'sweep: { n: [1, 2] }\nparams: { m: $(100 * n) }\nsample: $(m)ms',
    'sweep: { n: [{ at: 1s }, { at: 0s }] }\nsettle: $(n.at)',
    'sweep: { n: [1, 2] }\nexpect: [{ when: { n: 1 }, metric: rate }]',
  ])('is used in %j', (more) => {
    expect(scenarioOf(LOSSY + more).variants).toHaveLength(2);
  });
});

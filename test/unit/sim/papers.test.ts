import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { builtIns, loadScenario, scenarioFile } from '../../../scenario/catalogue.js';
import { runScenario } from '../../../scenario/run.js';
import { simulator } from '../../../sim/runner.js';

const PAPERS = [...builtIns().keys()].filter((name) => name.startsWith('paper-'));
const slowSources = { source_rate: '1 MB/s' };

async function checksOf(name, variants, set) {
  const { runs } = await runScenario(loadScenario(name, { set }), simulator, { variants });
  const checks = runs.flatMap((run) => run.checks);
  return (outcome) =>
    checks.filter((c) => c.outcome === outcome).map((c) => `${c.title}: ${c.found}`);
}

/** The cheapest runs of each experiment: its name, variants and settings. */
const SHORT = [
  ['paper-01-receivers', ['mimd', 'fill'], { ...slowSources, receivers: 8 }],
  ['paper-02-groups', ['mimd'], { ...slowSources, groups: 2 }],
  ['paper-03-modest', ['strategy=mimd']],
  ['paper-04-tags', ['mimd'], slowSources],
  ['paper-05-tcp', ['flows=4'], { duration: '100s' }],
  ['paper-06-redundancy'],
  ['paper-07-tfmcc-fairness', ['shared']],
  ['paper-08-tfmcc-loss-steps'],
  ['paper-09-tfmcc-feedback', ['receivers=10']],
  ['paper-09-tfmcc-feedback', ['biased receivers=100'], { duration: '70s' }],
  ['paper-10-tfmcc-rtt', undefined, { receivers: 200, duration: '100s' }],
  ['paper-10-tfmcc-scaling', ['receivers=1', 'receivers=10']],
  ['paper-11-tfmcc-late-join', ['with-tcp']],
  ['paper-11-tfmcc-slow-start', ['receivers=2']],
  ['paper-12-mixed-audience', undefined, { duration: '40s' }],
];

test('every paper scenario has a short run here', () => {
  expect([...new Set(SHORT.map(([name]) => name))]).toEqual(PAPERS);
});

/** These admit a miss. It is pinned in the scenario, and stated on the page of measurements. */
const KNOWN_TO_MISS = [
  'paper-02-groups',
  'paper-08-tfmcc-loss-steps',
  'paper-09-tfmcc-feedback',
  'paper-11-tfmcc-slow-start',
];

test('no other paper scenario admits a miss', () => {
  const admits = (name) => readFileSync(scenarioFile(name), 'utf8').includes('known_miss:');
  expect(PAPERS.filter(admits)).toEqual(KNOWN_TO_MISS);
});

for (const [name, variants, set] of SHORT) {
  const aside = KNOWN_TO_MISS.includes(name) ? ', but for its known miss' : '';
  test(`${name} gives the published result${aside}`, async () => {
    const checks = await checksOf(name, variants, set);
    expect(checks('missed')).toEqual([]);
    expect(checks('met')).not.toEqual([]);
  });
}

test.for([
  ['paper-03-modest', ['strategy=mimd']],
  ['paper-05-tcp', ['flows=2']],
])('%s misses its expectations without TUF', async ([name, variants]) => {
  const checks = await checksOf(name, variants, { tuf: false, duration: '60s' });
  expect(checks('missed')).not.toEqual([]);
});

import { expect, test } from 'vitest';
import { loadScenario } from '../../../scenario/catalogue.js';
import { runScenario } from '../../../scenario/run.js';
import { formatResult } from '../../../scenario/results/table.js';
import { simulator } from '../../../sim/runner.js';

// In virtual time no machine is too busy, so the scenarios' own bounds apply.
test.each([
  ['demo', {}],
  ['static-threshold', { duration: '12s' }],
  ['modest-flows', {}],
  ['probe-accuracy', { duration: '4s' }],
  ['layers', { duration: '20s' }],
  ['boundary', { duration: '20s' }],
  ['htb-classes', { duration: '20s' }],
  ['weights', { duration: '15s', settle: '8s' }],
  ['agree-lan', { duration: '16s' }],
])('%s meets its expectations in the simulator', async (name, set) => {
  const result = await runScenario(loadScenario(name, { set }), simulator);
  for (const { checks } of result.runs) expect(checks).not.toEqual([]);
  expect(result.passed, formatResult(result)).toBe(true);
});

// The README's claim. On the 1 Mbit/s link of the second, probes take nearly a fiftieth.
test.each([
  ['demo', 0.99, { family: 'ipv4' }],
  ['demo', 0.99, { family: 'ipv6' }],
  ['paper-12-mixed-audience', 0.97, { duration: '40s' }],
])(
  'in %s every receiver gets %d of its share, and no queue drops (%j)',
  async (name, least, set) => {
    const { runs } = await runScenario(loadScenario(name, { set }), simulator, {
      variants: ['tuf'],
    });
    const [{ receivers, links }] = runs;
    expect(Math.min(...receivers.map(({ shareRatio }) => shareRatio))).toBeGreaterThanOrEqual(
      least,
    );
    expect(Math.max(...links.map(({ queueLossRatio }) => queueLossRatio))).toBe(0);
  },
);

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
])('%s meets its expectations in the simulator', async (name, set) => {
  const result = await runScenario(loadScenario(name, { set }), simulator);
  for (const { checks } of result.runs) expect(checks).not.toEqual([]);
  expect(result.passed, formatResult(result)).toBe(true);
});

import { expect, test } from 'vitest';
import { loadScenario } from '../../../scenario/catalogue.js';
import { runScenario } from '../../../scenario/run.js';
import { simulator } from '../../../sim/runner.js';

test("in a slow link's short queue, a stream takes under twice what TCP gets", async () => {
  const options = { seed: 108, variants: ['with-tcp'] };
  const { runs } = await runScenario(loadScenario('paper-11-tfmcc-late-join'), simulator, options);
  expect(new Set(runs[0].checks.map(({ outcome }) => outcome))).toEqual(new Set(['met']));
});

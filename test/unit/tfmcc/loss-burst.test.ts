import { expect, test } from 'vitest';
import { loadScenario } from '../../../scenario/catalogue.js';
import { runScenario } from '../../../scenario/run.js';
import { simulator } from '../../../sim/runner.js';
import { LossBurst } from '../../../tfmcc/receiver/loss-burst.js';

const RTT = 0.02;

function limitAfter(meanGapSeconds, eventTimes) {
  const burst = new LossBurst();
  for (const at of eventTimes) burst.onLossEvent(at, RTT, meanGapSeconds, 5e6);
  return [0, 4 * RTT].map((later) => burst.limitAt(eventTimes.at(-1) + later));
}

test('a second loss event in a row limits the rate briefly, but only where losses were rare', () => {
  expect(limitAfter(1, [10, 10.03])).toEqual([4.5e6, Infinity]);
  expect(limitAfter(1, [10])).toEqual([Infinity, Infinity]);
  expect(limitAfter(1, [10, 10.1])).toEqual([Infinity, Infinity]);
  expect(limitAfter(0.1, [10, 10.03, 10.06])).toEqual([Infinity, Infinity]);
});

test('beside a flood at a filter, a stream keeps nine tenths of its share', async () => {
  const options = { seed: 7919, variants: ['tuf'] };
  const { runs } = await runScenario(loadScenario('tfmcc-flood'), simulator, options);
  expect(runs[0].receivers.find(({ flow }) => flow === 'tfmcc').shareRatio).toBeGreaterThan(0.9);
});

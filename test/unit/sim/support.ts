import { parseScenario } from '../../../scenario/format/load.js';
import { runScenario } from '../../../scenario/run.js';
import { simulator } from '../../../sim/runner.js';

export function scenarioOf(body) {
  return parseScenario(`version: 1\n${body}`, 'test.yaml');
}

/** Simulates a scenario of one variant. `rate` gives a receiver's mean in Mbit/s. */
export async function simulate(body, options = {}) {
  const { runs } = await runScenario(scenarioOf(body), simulator, options);
  const [run] = runs;
  const receiver = (flow, node) =>
    run.receivers.find((each) => each.flow === flow && (!node || each.node === node));
  return { ...run, receiver, rate: (flow, node) => receiver(flow, node).bitsPerSecond / 1e6 };
}

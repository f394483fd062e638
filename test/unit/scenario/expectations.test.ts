import { expect, test } from 'vitest';
import { parseScenario } from '../../../scenario/format/load.js';
import { runScenario } from '../../../scenario/run.js';
import { formatResult } from '../../../scenario/results/table.js';

const mbit = (...values) => values.map((value) => value * 1e6);

// Flows a and b are each due 2 Mbit/s. Means cover the last four of five seconds.
const TRACE = {
  flows: [
    { flow: 'a', sent: mbit(9, 4, 4, 4, 4), clr: [{ atSeconds: 2.5, node: 'r' }] },
    { flow: 'b', sent: mbit(4, 4, 4, 4, 4), clr: [] },
  ],
  receivers: [
    { flow: 'a', node: 'r', rate: mbit(0, 2, 4, 2, 2), delivered: mbit(0, 3, 3, 3, 3) },
    { flow: 'b', node: 'r', rate: mbit(0, 1, 1, 1, 1) },
  ],
  links: [
    {
      link: 's-r',
      rate: mbit(0, 3, 3, 3, 3),
      sentPackets: [0, 90, 90, 90, 90],
      droppedPackets: [50, 40, 0, 0, 0],
      queueDelaySeconds: [1, 0.01, 0.03, NaN, 0.02],
      lossyProbes: [5, 0, 1, 0, 2],
    },
  ],
};

function run(expectation, options = {}, second = () => {}) {
  const text = `
version: 1
variants: [{ name: one }, { name: doubled }]
duration: 5s
settle: 1s
sample: 1s
links: [{ from: s, to: r, rate: 4mbit, filter: fill }]
flows: [{ for: { name: [a, b] }, name: $name, from: s, to: r, rate: 4mbit }]
expect: [{ when: { variant: one }, ${expectation} }]`;
  const doubled = TRACE.receivers.map((r) => ({ ...r, rate: r.rate.map((rate) => 2 * rate) }));
  const runner = {
    engine: 'sim',
    run: async ({ name }) =>
      name === 'one' ? TRACE : (second() ?? { ...TRACE, receivers: doubled }),
  };
  return runScenario(parseScenario(text, 'x.yaml'), runner, options);
}

test.each([
  ['metric: share, flow: a', 1.25],
  ['metric: share, flow: a, from: 3s', 1],
  ['metric: share, of: mean', 0.875],
  ['metric: share, of: min', 0.5],
  ['metric: share, of: jain', 1.75 ** 2 / (2 * (1.25 ** 2 + 0.25))],
  ['metric: rate, of: sum', 3.5e6],
  ['metric: loss, flow: a', 0.25],
  ['metric: variation, flow: a', Math.sqrt(0.75) / 2.5],
  ['metric: recovery, flow: a, from: 0s', 3],
  ['metric: recovery, flow: a, from: 0s, within: 50%, over: 2s', 0],
  ['metric: recovery, flow: b', Infinity],
  ['metric: clr_time, flow: a, from: 2s', 0.5],
  ['metric: clr_time, flow: a, from: 3s', 0],
  ['metric: clr_time, flow: b', Infinity],
  ['metric: peak, flow: a, from: 0s', 9e6],
  ['metric: utilization', 0.75],
  ['metric: queue_loss', 0.1],
  ['metric: queue_delay', 0.02],
  ['metric: lossy_probes', 3],
  ['metric: rate, flow: a, relative_to: { flow: b }', 2.5],
  ['metric: rate, flow: a, relative_to: { variant: doubled }', 0.5],
])('{ %s } reads %d', async (expectation, value) => {
  const [check] = (await run(expectation)).runs[0].checks;
  expect(check.value).toBeCloseTo(value, 9);
  expect(check.outcome).toBe('shown');
});

test.each([
  ['min: 0.9, known_miss: 0.4', 'known-miss', true],
  ['min: 0.9, known_miss: 0.6', 'missed', false],
  ['min: 0.5, known_miss: 0.4', 'met', true],
  ['min: 0.5, max: 1.1, known_miss: 1.3', 'known-miss', true],
  ['min: 0.9, max: 1.2, known_miss: 0.4', 'missed', false],
])('shares of 0.5 and 1.25 with { %s } are %s', async (bounds, outcome, passed) => {
  const result = await run(`metric: share, ${bounds}`);
  expect([result.runs[0].checks[0].outcome, result.passed]).toEqual([outcome, passed]);
  expect(formatResult(result).includes('1 known to miss')).toBe(outcome === 'known-miss');
});

test('a known miss within the bounds is refused', () => {
  expect(() => run('metric: share, min: 0.5, known_miss: 0.6')).toThrow(/known_miss: .*below min/);
});

test('a bound holds for each receiver, and a miss names the worst', async () => {
  expect((await run('metric: share, min: 0.5, max: 1.25')).passed).toBe(true);
  expect((await run('metric: share, max: 1.2')).passed).toBe(false);
  const missed = await run('metric: share, min: 0.9, max: 1.2, published: about 1');
  expect(formatResult(missed)).toMatch(/MISSED .*0.5 to 1.25 \(b at r\).*published: about 1/);
  expect(formatResult(missed)).toMatch(/a +r +4 Mbit\/s +2.5 Mbit\/s +2 Mbit\/s +1.25/);
});

test.each([
  'metric: loss, max: 99%',
  'metric: loss, of: mean, max: 99%',
  'metric: probe_loss, max: 99%',
  'metric: figure, figure: absent, max: 99',
])('{ %s } is missed, since not all of it was measured', async (expectation) => {
  const result = await run(expectation);
  expect(result.passed).toBe(false);
  expect(result.runs[0].checks[0].found).toMatch(/not measured/);
});

test('a comparison with a variant that was not run is skipped, and said to be', async () => {
  const expectation = 'metric: rate, relative_to: { variant: doubled }, min: 2';
  expect(formatResult(await run(expectation, { variants: ['one'] }))).toMatch(
    /0 missed, 1 skipped/,
  );
  await expect(run(expectation, { variants: ['on'] })).rejects.toThrow(/there are: one, doubled/);
});

test('when a later variant fails, the finished ones are still handed over', async () => {
  let partial;
  const fail = () => Promise.reject(new Error('no such link'));
  const running = run('metric: share, min: 0.1', { onCutShort: (r) => (partial = r) }, fail);
  await expect(running).rejects.toThrow('no such link');
  expect(partial).toMatchObject({ passed: false, notRun: ['doubled'] });
  expect(formatResult(partial)).toMatch(/Not run: doubled.\nExpectations: 1 met/);
});

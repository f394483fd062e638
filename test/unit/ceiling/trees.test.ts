import { expect, it } from 'vitest';
import { median, variation } from '../../../math/statistics.js';
import { loadScenario } from '../../../scenario/catalogue.js';
import { randomTree } from '../../../scenario/generate/trees.js';
import { formatResult } from '../../../scenario/results/table.js';
import { runScenario } from '../../../scenario/run.js';
import { simulator } from '../../../sim/runner.js';
import { simulate } from '../sim/support.js';

it.each(
  ['ceilings', 'ceilings-three-levels', 'segment'].flatMap((name) =>
    ['ipv4', 'ipv6'].map((family) => [name, family]),
  ),
)('%s meets its expectations over %s', async (name, family) => {
  const result = await runScenario(loadScenario(name, { set: { family } }), simulator);
  expect(result.passed, formatResult(result)).toBe(true);
});

it('gives every receiver of random trees its share, with little redundancy', async () => {
  const worst = [];
  for (let seed = 1; seed <= 7; seed++) {
    const result = await runScenario(randomTree(seed), simulator, { seed });
    expect(result.passed, formatResult(result)).toBe(true);
    worst.push(result.runs[0].checks[0].value);
  }
  expect(median(worst)).toBeGreaterThan(0.98);
});

/** Two filtered hops lead to the router, from which `links` go on. */
const chain = (links, receivers) => `
duration: 14s
settle: 5s
sample: 200ms
links:
  - { from: source, to: r1, rate: 10mbit, delay: 2ms, filter: tcp-friendly }
  - { from: r1, to: router, rate: 10mbit, delay: 2ms, filter: tcp-friendly }
  - ${links.join('\n  - ')}
flows:
  - { name: group, from: source, to: ${receivers}, rate: 4mbit }
`;
const SLOW = '{ from: router, to: slow, rate: 1mbit, filter: tcp-friendly }';
const trunkRates = (run, from, to) => run.trace.links[0].rate.slice(5 * from, 5 * to);

it.each([
  ['behind a filter', 'fast', ['{ from: router, to: fast, rate: 8mbit, filter: tcp-friendly }']],
  ['on an exit with no filter', 'fast', ['{ from: router, to: fast }']],
  ['on the router itself', 'router', []],
])('lifts the ceiling for a listener %s, until it leaves', async (_, node, links) => {
  const run = await simulate(
    chain([SLOW, ...links], `[slow, { node: ${node}, join: 7s, leave: 11s }]`),
  );
  expect(median(trunkRates(run, 5, 7))).toBeLessThan(1.1e6);
  expect(Math.min(...run.receiver('group', node).rate.slice(5 * 7.6, 5 * 11))).toBeGreaterThan(
    3.6e6,
  );
  expect(median(trunkRates(run, 13, 14))).toBeLessThan(1.1e6);
});

it('brings a link that recovers its new share within 1.4 s of its filter knowing', async () => {
  const recovering = SLOW.replace(' }', ', changes: [{ at: 7s, rate: 3mbit }] }');
  const run = await simulate(chain([recovering], 'slow'));
  const knows = run.trace.links[2].k.findIndex((k, i) => i >= 35 && k * 42.88 > 2.7e6);
  expect(knows).toBeGreaterThan(0);
  const { rate } = run.receiver('group');
  expect(Math.min(...rate.slice(knows + 7))).toBeGreaterThan(0.9 * 3e6);
  expect(rate.length).toBeGreaterThan(knows + 10);
});

it('holds steady where a filter sees only pruned traffic', async () => {
  const run = await simulate(chain([SLOW], 'slow'));
  expect(variation(trunkRates(run, 5, 14))).toBeLessThan(0.07);
  expect(run.receiver('group').shareRatio).toBeGreaterThan(0.97);
  expect(run.links[2].queueLossRatio).toBe(0);
});

it('fills the trunk as before within 2 s of the reporting daemon dying', async () => {
  const dying = chain([SLOW], 'slow').replace(
    'to: r1,',
    'to: r1, changes: [{ at: 7s, responder: kill }],',
  );
  expect(median(trunkRates(await simulate(dying), 9, 14))).toBeGreaterThan(3.9e6);
});

//                                 ┌── 3 Mbit/s ── slow
//   source ══ 10 Mbit/s ══ router ┤
//                                 └── 20 Mbit/s ── fast
it.each([
  ['weights', { weight: 2 }, { weight: 0.5 }, [2, 1, 7]],
  ['a guarantee', { guarantee: '2mbit' }, {}, [2.5, 0.5, 7]],
  ['a guarantee that the slow link cannot serve', { guarantee: '5mbit' }, {}, [3, undefined, 7]],
])('keeps %s through a ceiling and a switch', async (_, first, third, megabits) => {
  const flows = [
    { name: 'first', to: 'slow', rate: '6mbit', ...first },
    { name: 'second', to: 'slow', rate: '6mbit' },
    { name: 'third', to: 'fast', rate: '9mbit', ...third },
  ];
  for (const isSwitch of [false, true]) {
    const filter = isSwitch ? '' : ', filter: tcp-friendly';
    const run = await simulate(`
duration: 16s
settle: 9s
switches: [${isSwitch ? 'router' : ''}]
links:
  - { from: source, to: router, rate: 10mbit, filter: tcp-friendly }
  - { from: router, to: slow, rate: 3mbit${filter} }
  - { from: router, to: fast, rate: 20mbit${filter} }
flows: ${JSON.stringify(flows.map((flow) => ({ from: 'source', ...flow })))}
`);
    for (const [i, { name }] of flows.entries()) {
      const error = megabits[i] ? Math.abs(run.rate(name) / megabits[i] - 1) : 0;
      expect(error, `${name} has ${run.rate(name)}, switch: ${isSwitch}`).toBeLessThan(0.03);
    }
  }
});

import { expect, test } from 'vitest';
import { Simulation } from '../../../sim/simulation.js';
import { scenarioOf, simulate } from './support.js';

const EVERYTHING = `
duration: 10s
links:
  - { from: s, to: a }
  - { from: a, to: r, rate: 4mbit, delay: 10ms, loss: 0.1%, filter: tcp-friendly }
flows:
  - { name: udp, from: s, to: r, rate: 6mbit, size: [200, 1400] }
  - { name: tcp, kind: reno, from: s, to: r }
  - { name: tfmcc, kind: tfmcc, from: s, to: r }
`;

const twoFloods = (link, second, access = '') =>
  simulate(`
duration: 15s
settle: 8s
links: [{ from: s, to: a, ${access} }, { from: a, to: r, rate: 2mbit, ${link} }]
flows:
  - { name: honest, from: s, to: r, rate: 2mbit }
  - { name: other, from: s, to: r, ${second} }`);

test('a seed gives one trace, and another seed another', async () => {
  const traceOf = async (seed) => (await simulate(EVERYTHING, { seed })).trace;
  const first = await traceOf(7);
  expect(await traceOf(7)).toEqual(first);
  expect((await traceOf(8)).receivers).not.toEqual(first.receivers);
});

test('neither pausing nor measuring figures changes a run', async () => {
  const figures = 'redundancy, tag-unevenness, rtt-known, reports-per-round, slow-start-seconds';
  const expectations = `expect: [{ for: { f: [${figures}] }, metric: figure, figure: $f }]`;
  const watched = new Simulation(scenarioOf(EVERYTHING + expectations).variants[0], 1);
  while (!watched.advance(37) || !watched.drain(37));
  const { trace } = await simulate(EVERYTHING);
  expect(watched.trace.plots).toHaveLength(3);
  expect({ ...watched.trace, figures: [], plots: [] }).toEqual(trace);
});

test('a long run reports its progress, and stops when aborted', async () => {
  const abort = new AbortController();
  const seen = [];
  const onProgress = (_variant, seconds) => seen.push(seconds) === 3 && abort.abort();
  const long = EVERYTHING.replace('10s', '3000s');
  await expect(simulate(long, { signal: abort.signal, onProgress })).rejects.toThrow('aborted');
  expect(seen).toHaveLength(3);
  expect(seen[2]).toBeGreaterThan(seen[1]);
});

test.each(['probes', 'qdisc'])(
  'a filter that listens to %s evens out two floods',
  async (signal) => {
    const { rate, trace } = await twoFloods(`filter: { signal: ${signal} }`, 'rate: 6mbit');
    expect([rate('honest'), rate('other')]).toEqual([expect.closeTo(1, 1), expect.closeTo(1, 1)]);
    expect(trace.links[0].k.at(-1) * 42.88e-6).toBeCloseTo(1, 1);
  },
);

test.each(['zero', 'none'])('tagging %s pays, until a boundary re-tags', async (tagging) => {
  const cheat = `rate: 1400kbit, tagging: ${tagging}`;
  expect((await twoFloods('filter: fill', cheat)).rate('other')).toBeGreaterThan(1.3);
  const guarded = await twoFloods('filter: fill', cheat, 'untrusted: flow');
  expect(guarded.rate('other')).toBeCloseTo(1, 1);
});

test('a filter drops the upper layer first', async () => {
  const { trace } = await twoFloods('filter: fill', 'layers: [{ rate: 700kbit }, { rate: 2mbit }]');
  const [base, upper] = trace.receivers[1].deliveredByLayer.map((layer) => layer[25] / 1e6);
  expect([base, upper]).toEqual([expect.closeTo(0.7, 1), expect.closeTo(0.3, 1)]);
});

test('a TFMCC sender follows a slow receiver, and recovers after it is killed', async () => {
  const { trace, receiver } = await simulate(`
duration: 60s
links: [{ from: s, to: fast, rate: 2mbit, delay: 10ms }, { from: fast, to: slow, rate: 200kbit }]
flows: [{ name: m, kind: tfmcc, from: s, to: [fast, { node: slow, join: 10s, kill: 30s }] }]`);
  expect(trace.flows[0].clr.map(({ node }) => node)).toEqual(['fast', 'slow', null, 'fast']);
  expect(receiver('m', 'fast').rate[55]).toBeLessThan(4e5);
  expect(receiver('m', 'fast').rate[115]).toBeGreaterThan(1.5e6);
});

test('a flow that nothing would slow down is refused by name', async () => {
  const body = `
duration: 5s
links: [{ from: s, to: r }]
flows: [{ name: endless, kind: reno, from: s, to: r }]`;
  await expect(simulate(body)).rejects.toThrow('nothing limits flow endless');
});

test('an unknown figure is refused, with the known ones', async () => {
  const body = `${EVERYTHING}expect: [{ metric: figure, figure: redundant }]`;
  await expect(simulate(body)).rejects.toThrow(/no figure redundant; it has .*redundancy/);
});

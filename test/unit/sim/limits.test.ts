import { expect, test } from 'vitest';
import { checkLimits } from '../../../sim/limits.js';
import { Simulation } from '../../../sim/simulation.js';
import { scenarioOf, simulate } from './support.js';

const flood = (link, flow = 'rate: 10gbit') => `
duration: 20s
links: [{ from: s, to: a }, { for: { i: [1, 2, 3, 4] }, from: a, to: r$i, ${link} }]
flows: [{ name: f, from: s, to: r*, size: 64, ${flow} }]`;

test.each([
  ['a long wire', flood('rate: 10gbit, delay: 5s')],
  ['a wire that grows long', flood('changes: [{ at: 1s, delay: 5s }]')],
  ['a deep queue', flood('rate: 1gbit, queue: 200MB')],
  ['copies on many wires', flood('delay: 1s', 'rate: 1gbit')],
  ['one huge frame', flood('delay: 0s', 'rate: 10gbit, frames: 1')],
  ['TFMCC on a long wire', flood('rate: 10gbit, delay: 5s', 'kind: tfmcc')],
])('%s with too many packets is refused before it starts', async (_, body) => {
  await expect(simulate(body)).rejects.toThrow(/would be under way at once.*holds 4 million/);
});

test('variants that fit one by one, but not together, are refused', async () => {
  const body = `sweep: { seed: [1, 2, 3, 4] }\nsample: 10ms\n${flood('delay: 0s', 'rate: 1kbit')}`;
  await expect(simulate(body.replace('20s', '5h'))).rejects.toThrow(/64.8 million samples/);
});

test('a flood that a slow link cuts down is let in', () => {
  const { variants } = scenarioOf(flood('rate: 1mbit, delay: 5s'));
  expect(() => checkLimits(variants[0], variants)).not.toThrow();
});

test('the packets under way are counted, on wires and in queues', () => {
  const body = flood('rate: 736kbit, delay: 1s, queue: 46000 B', 'rate: 1mbit, tagging: none');
  const simulation = new Simulation(scenarioOf(body).variants[0], 1);
  simulation.advance();
  expect(simulation.network.heldPackets / (4 * (1000 + 500))).toBeCloseTo(1, 2);
});

test('a run can be called off in the middle of a frame of millions of datagrams', async () => {
  const body = flood('rate: 1mbit', 'rate: 100gbit, frames: 1').replace('to: a', '$&, rate: 1gbit');
  const abort = new AbortController();
  const onProgress = (_, seconds) => seconds > 0 && abort.abort();
  await expect(simulate(body, { signal: abort.signal, onProgress })).rejects.toThrow(/aborted/);
});

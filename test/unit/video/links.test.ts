// The product's sender, viewers and filters in the simulator.
import { expect, test } from 'vitest';
import { judge, missesOf, randomCase, scenarioOf } from '../../../bench/video/cases.js';
import { mean } from '../../../math/statistics.js';
import { parseScenario } from '../../../scenario/format/load.js';
import { Simulation } from '../../../sim/simulation.js';

function simulate(text, seed = 1) {
  const simulation = new Simulation(parseScenario(text, 'test.yaml').variants[0], seed);
  simulation.advance();
  const { flows, receivers } = simulation.trace;
  const at = (node, flow = 'video') => receivers.find((r) => r.node === node && r.flow === flow);
  return {
    sent: flows[0].sent,
    at,
    seen: (node, from, to) => at(node).rendition.slice(from, to).join(''),
  };
}

const star = ({ slow, to = '[slow, fast]', video = '', other = '', seconds = 20 }) =>
  simulate(`version: 1
duration: ${seconds}s
sample: 1s
links:
  - { from: source, to: router }
  - { from: router, to: slow, ${slow} }
  - { from: router, to: fast }
flows:
  - { name: video, kind: video, from: source, to: ${to}, renditions: [250kbit, 750kbit, 2250kbit], ${video} }
  ${other && `- { name: other, from: source, to: slow, ${other} }`}
`);
const FILTER = 'queue: 100ms, filter: tcp-friendly';

test.each([11, 12, 19, 20])('random link %i meets every target', (seed) => {
  const each = randomCase(seed);
  expect(missesOf(judge(each, simulate(scenarioOf(each)).at('slow').rendition))).toEqual([]);
});

test.each([
  ['a start at thirteen times the rate of the link', 39],
  ['a start at four times the rate of the link', 49],
  ['a backlog that takes seconds to drain', 17],
  ['a share that keeps changing beside lossy TCP, and a fast viewer', 82],
])('under fq_codel, every target is met with %s', (_, seed) => {
  const each = { ...randomCase(seed), queue: 'fq_codel' };
  const { rendition } = simulate(scenarioOf(each), seed).at('slow');
  expect(missesOf(judge(each, rendition))).toEqual([]);
});

test('a viewer does not keep probing a deep queue that the stream alone fills', () => {
  const { sent, seen } = simulate(scenarioOf({ ...randomCase(96), queue: 'fq_codel' }), 96);
  expect(mean(sent.slice(12))).toBeLessThan(randomCase(96).bitsPerSecond);
  expect(seen('slow', 12, 32)).toBe('2'.repeat(20));
});

test('only a viewer that lacked the better picture is timed after a doubling', () => {
  const each = {
    ...randomCase(1),
    ladder: [300e3, 600e3],
    bitsPerSecond: 1e6,
    neighbour: 'none',
    change: 'doubles',
  };
  const betterFrom = (first) => Array.from({ length: 36 }, (_, second) => (second < first ? 1 : 2));
  const times = [0, 16, 19, 36].map((first) => judge(each, betterFrom(first)).regainSeconds);
  expect(times).toEqual([undefined, 1.5, 4.5, Infinity]);
});

test.each([
  ['a queue too short to show that a flood shares it', 116],
  ['a filter that has shown itself only to probes', 48],
  ['a link that the stream alone nearly fills', 96],
])('keeps to the owed rendition with %s', (_, seed) => {
  const each = randomCase(seed);
  const { owedRatio } = judge(each, simulate(scenarioOf(each), seed).at('slow').rendition);
  expect(owedRatio).toBeGreaterThan(0.9);
});

test('behind a filter, a slow viewer costs a fast one nothing', () => {
  const { seen } = star({ slow: `rate: 600kbit, ${FILTER}`, seconds: 14 });
  expect(seen('slow', 0, 11)).toMatch(/^.1{10}$/);
  expect(seen('fast', 0, 11)).toBe('3'.repeat(11));
});

test('no rendition is sent that no viewer can use, and nothing at all to nobody', () => {
  const { sent, seen } = star({
    slow: `rate: 2.5mbit, ${FILTER}`,
    to: '{ node: slow, leave: 14s }',
  });
  expect(seen('slow', 2, 11)).toBe('2'.repeat(9));
  expect(mean(sent.slice(3, 14))).toBeLessThan(1.6e6);
  expect(mean(sent.slice(15))).toBeLessThan(10e3);
});

test('a viewer who joins late has a picture from the next key frame on', () => {
  const to = '[fast, { node: slow, join: 5.7s }]';
  expect(star({ slow: `rate: 600kbit, ${FILTER}`, to, seconds: 12 }).seen('slow', 6, 9)).toBe(
    '111',
  );
});

test('a slow link with no filter holds the sender back, and gets a whole picture', () => {
  const { sent, seen } = star({ slow: 'rate: 1.6mbit, queue: 100ms' });
  expect(mean(sent.slice(5, 17))).toBeLessThan(1.6e6);
  expect(seen('slow', 0, 17)).toMatch(/^[12]{9}2{8}$/);
});

test('repairs do not keep an unfiltered link overloaded', () => {
  const { sent, seen } = star({ slow: 'rate: 450kbit, queue: 15kB', seconds: 16 });
  expect(mean(sent.slice(7))).toBeLessThan(450e3);
  expect(seen('slow', 5, 13)).toBe('1'.repeat(8));
});

test('with no filter, TCP keeps at least half of an equal share', () => {
  const slow = 'rate: 4mbit, queue: 50ms, delay: 10ms';
  const { at, seen } = star({ slow, other: 'kind: reno', seconds: 40 });
  expect(mean(at('slow', 'other').rate.slice(5))).toBeGreaterThan(1e6);
  expect(seen('slow', 0, 37)).not.toContain('0');
});

test('a viewer whose unfiltered link cannot carry the lowest rendition leaves the group', () => {
  const { at, seen } = star({ slow: 'rate: 150kbit, queue: 15kB', seconds: 40 });
  expect(at('slow').rate.filter((rate) => rate === 0).length).toBeGreaterThan(15);
  expect(seen('fast', 0, 37)).toMatch(/^[123]+$/);
});

test.each([
  ['nothing', '', '2'],
  ['a weight', 'weight: 8', '3'],
  ['a guarantee', 'guarantee: 4mbit', '3'],
])(
  'with %s, a video beside a flood shows the rendition that its share allows',
  (_, video, shown) => {
    const { seen } = star({
      slow: `rate: 5mbit, ${FILTER}`,
      video,
      other: 'rate: 8mbit',
      seconds: 12,
    });
    expect(seen('slow', 6, 9)).toBe(shown.repeat(3));
  },
);

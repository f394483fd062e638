import { expect, test } from 'vitest';
import { fairShares } from '../../../scenario/shares/fair-share.js';
import { scenarioOf, simulate } from './support.js';

const flow = (name, keys) => `{ name: ${name}, from: s, to: r, ${keys} }`;
const body = (flows, link = 'filter: tcp-friendly') => `
duration: 24s
links: [{ from: s, to: a }, { from: a, to: r, rate: 4mbit, delay: 5ms, ${link} }]
flows: [${flows.map((keys, i) => flow(`f${i}`, keys))}]`;
const sharesOf = (text) =>
  fairShares(scenarioOf(text).variants[0]).map(({ share }) => share[0] / 1e6);
const near = (values) => values.map((value) => expect.closeTo(value, 6));

test.each([
  ['weights', ['rate: 5mbit, weight: 3', 'rate: 5mbit'], [3, 1]],
  ['a weight beside TCP', ['rate: 5mbit, weight: 3', 'kind: cubic'], [3, 1]],
  ['a guarantee', ['rate: 5mbit, guarantee: 2mbit', 'rate: 5mbit'], [3, 1]],
  ['a guarantee beside TCP', ['rate: 2.5mbit, guarantee: 2.5mbit', 'kind: cubic'], [2.5, 1.5]],
  [
    'guarantees that exceed the link',
    ['rate: 6mbit, guarantee: 6mbit', 'rate: 2mbit, guarantee: 2mbit'],
    [3, 1],
  ],
  [
    'a weight on layers',
    ['layers: [{ rate: 1mbit }, { rate: 4mbit }], weight: 1.5', 'rate: 5mbit, weight: 0.5'],
    [3, 1],
  ],
])('with %s, rates are within 3%% of weighted max-min', async (_, flows, shares) => {
  expect(sharesOf(body(flows))).toEqual(near(shares));
  const { receivers } = await simulate(body(flows));
  for (const { shareRatio } of receivers) expect(Math.abs(shareRatio - 1)).toBeLessThan(0.03);
});

test('a guarantee of a group counts once on a link, and in full beyond it', () => {
  const text = `
duration: 1s
links:
  - { from: s, to: a, rate: 6mbit }
  - { from: a, to: slow, rate: 1mbit }
  - { from: a, to: r, rate: 9mbit }
flows:
  - { name: lecture, from: s, to: [slow, r], rate: 9mbit, guarantee: 2mbit }
  - { name: image, from: s, to: r, rate: 9mbit }`;
  expect(sharesOf(text)).toEqual(near([1, 4, 2]));
});

test('a boundary takes a flow’s weight away', () => {
  const text = body(['rate: 5mbit, weight: 3', 'rate: 5mbit']).replace(
    'to: a',
    'to: a, untrusted: flow',
  );
  expect(sharesOf(text)).toEqual(near([2, 2]));
});

test.each([
  ['size: 1472', 1500],
  ['size: 1472, carrier: option', 1536 / 2],
  ['size: 1000', 1036],
  ['size: 1000, carrier: header', 1028],
])('a tagged flow with %s sends packets of %d bytes', async (keys, bytes) => {
  const { trace } = await simulate(body([`rate: 100kbit, ${keys}`], ''));
  const total = (series) => series.reduce((a, b) => a + b);
  expect(total(trace.links[0].rate) / 16 / total(trace.links[0].sentPackets)).toBeCloseTo(bytes);
});

test('the delay of a flow is that of its path and its queue', async () => {
  const { receivers } = await simulate(body(['rate: 5mbit'], 'queue: 200ms'));
  expect(receivers[0].delaySeconds).toBeCloseTo(0.203, 2);
});

test.each([
  ['kind: cubic, weight: 2', /does not apply to a flow of kind cubic/],
  ['rate: 1mbit, tagging: none, guarantee: 1mbit', /needs "tagging: honest"/],
  ['rate: 1mbit, weight: 0', /0.01 to 100/],
  ['kind: video', /needs renditions/],
  ['kind: video, renditions: [2mbit, 1mbit]', /from the lowest rate to the highest/],
])('a flow with %s is refused', (keys, message) => {
  expect(() => scenarioOf(body([keys]))).toThrow(message);
});

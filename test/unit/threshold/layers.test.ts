// RR-3728 §3.1.2: a layer that fits must arrive, whatever the layers above it do.
import { expect, it } from 'vitest';
import { mean, sum } from '../../../math/statistics.js';
import { bottleneckOf, link, lossOf, runLink } from './links.js';

const LAYERS = [
  { rate: '437kbit', send: '380kbit' },
  { rate: '1047kbit', send: '910kbit' },
  { rate: '2900kbit', send: '2520kbit' },
];
const SETTLED_SAMPLES = 4 * 5;
const KEY_FRAMES = { frames: 25, key_frames: { every: 25, size: 10 } };

const runLayers = (shape, keys) =>
  runLink(
    link([{ name: 'video', layers: LAYERS, ...shape }], {
      ...{ mbit: 2, queue: '250ms', seconds: 17 },
      ...keys,
    }),
    'filter',
  );

it.for([
  ['key frames each second', 2, KEY_FRAMES],
  ['key frames every 2 s', 2, { frames: 25, key_frames: { every: 50, size: 8 } }],
  ['five bursts a second', 2, { frames: 5 }],
  ['four bursts a second, with the link idle between them', 2, { frames: 4 }],
  ['two bursts a second, of which the queue holds only the lowest layer', 1, { frames: 2 }],
  ['key frames that keep a queue of 500 ms from ever draining', 2, KEY_FRAMES, { queue: '500ms' }],
  ['key frames, on a link that is idle just before each', 2, KEY_FRAMES, { mbit: 3 }],
  ['key frames, on a link of a fifth of their rate', 1, KEY_FRAMES, { mbit: 0.7, queue: '1s' }],
  ['three bursts a second, beyond a switch', 2, { frames: 3 }, { at: 'switch' }],
  ['three bursts a second, in a queue of 500 ms', 2, { frames: 3 }, { queue: '500ms' }],
] as const)('with %s, %i of three layers arrive whole', async ([, whole, shape, keys = {}]) => {
  const { trace } = await runLayers(shape, keys);
  expect(sum(bottleneckOf(trace).droppedPackets.slice(SETTLED_SAMPLES))).toBe(0);
  trace.receivers[0].deliveredByLayer.slice(0, whole).forEach((rates, layer) => {
    const sent = 1000 * parseFloat(LAYERS[layer].send);
    expect(mean(rates.slice(SETTLED_SAMPLES, SETTLED_SAMPLES + 4 * 10)) / sent).toBeGreaterThan(
      0.98,
    );
  });
});

it.for([
  ['router', KEY_FRAMES],
  ['router', { frames: 3 }],
  ['switch', KEY_FRAMES],
  ['switch', { frames: 3 }],
] as const)('at the %s, cuts of %j end when the link gets fast enough', async ([at, shape]) => {
  const changes = [{ at: '8s', rate: '20mbit' }];
  const run = await runLayers(shape, { at, queue: '200kB', changes, seconds: 26 });
  expect(lossOf(run, 'video', 5)).toBeGreaterThan(0.05);
  expect(lossOf(run, 'video', 19)).toBeLessThan(0.001);
});

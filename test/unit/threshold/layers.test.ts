// RR-3728 §3.1.2: a layer that fits must arrive, whatever the layers above it do.
import { expect, it } from 'vitest';
import { mean, sum } from '../../../math/statistics.js';
import { bottleneckOf, link, lossOf, runLink } from './links.js';

const LAYERS = [
  { rate: '437kbit', send: '380kbit' },
  { rate: '1047kbit', send: '910kbit' },
  { rate: '2900kbit', send: '2520kbit' },
];
const KEY_FRAMES = { frames: 25, key_frames: { every: 25, size: 10 } };

const runLayers = (shape, keys) =>
  runLink(
    link([{ name: 'video', layers: LAYERS, ...shape }], {
      ...{ mbit: 2, queue: '250ms', seconds: 17, settleSeconds: 5 },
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
  ['five bursts a second, in a queue of 1 s', 2, { frames: 5 }, { mbit: 3, queue: '1s' }],
] as const)('with %s, %i of three layers arrive whole', async ([, whole, shape, keys = {}]) => {
  const { trace, variant } = await runLayers(shape, keys);
  const settled = variant.settleSeconds / variant.sampleSeconds;
  expect(sum(bottleneckOf(trace).droppedPackets.slice(settled))).toBe(0);
  trace.receivers[0].deliveredByLayer.slice(0, whole).forEach((rates, layer) => {
    const sent = 1000 * parseFloat(LAYERS[layer].send);
    expect(mean(rates.slice(settled, settled + 4 * 10)) / sent).toBeGreaterThan(0.98);
  });
});

// The room for bursts is found in steps there, each after an overflow of a few packets.
it.for([
  [5, 1],
  [3, 1],
  [8, 2],
])(
  'with %i bursts a second in a queue of 100 ms, %i layers lose under 2%',
  async ([frames, whole]) => {
    const { trace } = await runLayers({ frames }, { queue: '100ms', seconds: 20 });
    trace.receivers[0].deliveredByLayer.slice(0, whole).forEach((rates, layer) => {
      const sent = 1000 * parseFloat(LAYERS[layer].send);
      expect(mean(rates.slice(4 * 5, 4 * 17)) / sent).toBeGreaterThan(0.98);
    });
  },
);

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

it.for([
  ['50ms', KEY_FRAMES],
  ['250ms', KEY_FRAMES],
  ['250ms', { frames: 5 }],
] as const)('in %s, does not hand the room of %j to a hidden flood', async ([queue, shape]) => {
  const hidden = { from: 'cross', to: 'other', tagging: 'none', unicast: true };
  const flows = [
    { name: 'video', rate: '8mbit', ...shape },
    { name: 'flood', rate: '8mbit', ...hidden },
  ];
  const shared = link(flows, { at: 'switch', mbit: 7, queue, seconds: 24, settleSeconds: 8 });
  const rateWith = async (variant) => (await runLink(shared, variant)).receivers[0].bitsPerSecond;
  expect((await rateWith('filter')) / (await rateWith('fifo'))).toBeGreaterThan(0.88);
});

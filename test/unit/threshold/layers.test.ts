// RR-3728 §3.1.2: a layer that fits must arrive, whatever the layers above it do.
import { expect, it } from 'vitest';
import { mean, sum } from '../../../math/statistics.js';
import { link, runLink } from './links.js';

const LAYERS = [
  { rate: '437kbit', send: '380kbit' },
  { rate: '1047kbit', send: '910kbit' },
  { rate: '2900kbit', send: '2520kbit' },
];
const SETTLED_SAMPLES = 4 * 5;

it.for([
  ['key frames each second', 2, { frames: 25, key_frames: { every: 25, size: 10 } }],
  ['key frames every 2 s', 2, { frames: 25, key_frames: { every: 50, size: 8 } }],
  ['five bursts a second', 2, { frames: 5 }],
  ['four bursts a second, with the link idle between them', 2, { frames: 4 }],
  ['two bursts a second, of which the queue holds only the lowest layer', 1, { frames: 2 }],
] as const)('with %s, %i of three layers arrive whole', async ([, whole, shape]) => {
  const flows = [{ name: 'video', layers: LAYERS, ...shape }];
  const { trace } = await runLink(link(flows, { mbit: 2, queue: '250ms', seconds: 17 }), 'filter');
  const { droppedPackets } = trace.links.find((one) => one.link === 'bottleneck');
  expect(sum(droppedPackets.slice(SETTLED_SAMPLES))).toBe(0);
  trace.receivers[0].deliveredByLayer.slice(0, whole).forEach((rates, layer) => {
    const sent = 1000 * parseFloat(LAYERS[layer].send);
    expect(mean(rates.slice(SETTLED_SAMPLES, SETTLED_SAMPLES + 4 * 10)) / sent).toBeGreaterThan(
      0.98,
    );
  });
});

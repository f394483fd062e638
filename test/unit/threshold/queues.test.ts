import { describe, expect, it } from 'vitest';
import { judge, outcomeOf } from '../../../bench/links/promise.js';
import { mean } from '../../../math/statistics.js';
import { bulk, flood, link, lossOf, modest, runLink, shareOf } from './links.js';

const SIGNALS = [
  ['a neighbour', {}],
  ['no neighbour', { signal: 'qdisc' }],
] as const;
const SHORT = { seconds: 14, settleSeconds: 8 };
const bursts = (length, every) => ({ bursts: { length, every } });
const run = (flows, keys) => runLink(link(flows, { ...SHORT, ...keys }), 'filter');
const lost = async (flows, keys) =>
  (await outcomeOf(link(flows, { ...SHORT, ...keys }), 'filter', 1)).modestLoss;
const waitOf = ({ trace }, name) =>
  mean(trace.receivers.find(({ flow }) => flow === name).delaySeconds.slice(-12)) - 0.005;

describe.for(SIGNALS)('with %s, a stream that loses nothing by itself is not cut', ([, filter]) => {
  it.for([
    [
      'in bursts under fq_codel',
      [modest(7, bursts('20ms', '143ms'))],
      { qdisc: 'fq_codel', queue: undefined },
    ],
    [
      'in bursts under CAKE',
      [modest(6, bursts('20ms', '143ms'))],
      { qdisc: 'cake', queue: undefined },
    ],
    ['in a delay line', [modest(5)], { qdisc: 'netem', rttMs: 600 }],
    [
      'in bursts that a deep queue absorbs',
      [modest(8, bursts('400ms', '2s'))],
      { mbit: 20, queue: '600ms' },
    ],
    [
      'in a guaranteed class beside downloads',
      [modest(12), bulk('cubic', { count: 2, start: '1s' })],
      { mbit: 20, classes: [{ rate: '14mbit', flows: ['modest'] }, { rate: '6mbit' }] },
    ],
    [
      'in a class beside one that is capped',
      [modest(8), flood(5)],
      {
        mbit: 100,
        classes: [{ rate: '2mbit', ceil: '2mbit', flows: ['flood'] }, { rate: '90mbit' }],
      },
    ],
    [
      'that starts beside a class that is already limited',
      [modest(8, { start: '6s' }), flood(5)],
      {
        mbit: 100,
        classes: [
          { rate: '90mbit', flows: ['modest'] },
          { rate: '2mbit', ceil: '2mbit' },
        ],
      },
    ],
  ] as const)('%s', async ([, flows, keys]) => {
    const { harm } = await judge(link(flows, { ...SHORT, ...keys, filter }), 1);
    expect(harm).toBeLessThan(0.001);
  });

  it('by a daemon that runs for 5 ms in every 500', async () => {
    const stalls = { every: '500ms', for: '495ms' };
    expect(await lost([modest(5)], { filter: { ...filter, stalls } })).toBeCloseTo(0, 6);
  });
});

describe.for(SIGNALS)('with %s', ([, filter]) => {
  it('a flood is thinned in the class that it shares with a modest stream', async () => {
    const classes = [
      { rate: '4mbit', ceil: '4mbit', flows: ['modest', 'flood'] },
      { rate: '16mbit' },
    ];
    const flows = [modest(1), flood(10), { name: 'other', rate: '7mbit' }, bulk('cubic')];
    const result = await run(flows, { mbit: 20, classes, filter });
    expect(lossOf(result, 'modest', 6)).toBeLessThan(0.005);
    expect(shareOf(result, 'flood')).toBeGreaterThan(0.93);
    expect(shareOf(result, 'other')).toBeGreaterThan(0.99);
  });

  it('two congested classes each get a level of their own', async () => {
    const classes = [
      { rate: '2mbit', ceil: '2mbit', flows: ['flood', 'modest'] },
      { rate: '8mbit', ceil: '8mbit', flows: ['wide', 'video'] },
      { rate: '1mbit' },
    ];
    const others = [
      { name: 'wide', rate: '14mbit' },
      { name: 'video', rate: '3mbit' },
    ];
    const result = await run([modest(0.5), flood(5), ...others], { mbit: 20, classes, filter });
    for (const name of ['modest', 'video']) expect(lossOf(result, name, 8)).toBeLessThan(0.01);
    for (const name of ['flood', 'wide']) expect(shareOf(result, name)).toBeGreaterThan(0.93);
  });

  it.for(['fq_codel', 'cake'])(
    '%s keeps its shares, and the flood no longer waits',
    async (qdisc) => {
      const flows = [modest(2), flood(15), bulk('cubic', { start: '0s' })];
      const result = await run(flows, {
        qdisc,
        queue: undefined,
        filter,
        seconds: 20,
        settleSeconds: 12,
      });
      for (const name of ['modest', 'flood', 'bulk'])
        expect(shareOf(result, name)).toBeGreaterThan(0.95);
      expect(waitOf(result, 'flood')).toBeLessThan(0.05);
    },
  );
});

it('classes beyond the router each get a level too', async () => {
  const classes = [
    { rate: '3mbit', ceil: '3mbit', flows: ['modest', 'flood'] },
    { rate: '17mbit' },
  ];
  const flows = [modest(1), flood(8), { name: 'other', rate: '9mbit' }];
  const result = await run(flows, { at: 'switch', mbit: 20, classes });
  expect(lossOf(result, 'modest', 8)).toBeLessThan(0.01);
  expect(lossOf(result, 'other')).toBeLessThan(0.001);
  expect(shareOf(result, 'flood')).toBeGreaterThan(0.93);
});

it('a destination whose flows go to two classes is left alone', async () => {
  const classes = [{ rate: '2mbit', ceil: '2mbit', flows: ['flood'] }, { rate: '18mbit' }];
  const flows = [modest(4, { unicast: true }), flood(8, { unicast: true })];
  expect(await lost(flows, { mbit: 20, classes })).toBeLessThan(0.001);
});

it.for(['mimd', 'aimd'])('%s does not take late bytes for lost ones', async (strategy) => {
  const keys = { qdisc: 'fq_codel', queue: undefined, filter: { strategy } };
  expect(await lost([modest(7, { frames: 27 })], keys)).toBeLessThan(0.005);
});

describe('guarantees', () => {
  const guaranteed = (name, mbit) => ({
    name,
    rate: `${mbit}mbit`,
    guarantee: `${1.04 * mbit}mbit`,
  });

  it('that fit are never cut, not even by a drain probe', async () => {
    const result = await run([guaranteed('modest', 8.5), flood(13)], {});
    expect(lossOf(result, 'modest', 2)).toBeLessThan(0.002);
  });

  it('that exceed the link are thinned in proportion, and no longer overflow it', async () => {
    const result = await run([guaranteed('small', 6), guaranteed('large', 24)], {});
    for (const name of ['small', 'large']) expect(lossOf(result, name, 8)).toBeCloseTo(0.675, 1);
    const { droppedPackets } = result.trace.links.find((one) => one.link === 'bottleneck');
    expect(mean(droppedPackets.slice(-20))).toBeLessThan(1);
  });
});

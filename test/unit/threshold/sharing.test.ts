import { describe, expect, it } from 'vitest';
import { besideTcp } from '../../../bench/links/generate.js';
import { simulate } from '../sim/support.js';
import {
  bottleneckOf,
  bulk,
  flood,
  HIDDEN,
  link,
  lossOf,
  modest,
  runLink,
  shareBetween,
  shareOf,
  untagged,
} from './links.js';

const run = (...given: Parameters<typeof link>) => runLink(link(...given), 'filter');
const fair = (ratio) => ratio >= 0.8 && ratio <= 1.25;

describe('a flood beside TCP', () => {
  it.for([
    ['router', 'reno', 1, 0, '7ms'],
    ['router', 'reno', 1, 0, '10 packets'],
    ['router', 'bbr', 1, 0, '10 packets'],
    ['router', 'bbr', 8, 0, '10 packets'],
    ['router', 'cubic', 3, 20, '250ms'],
    ['switch', 'bbr', 1, 20, '50ms'],
    ['switch', 'cubic', 8, 100, '10 packets'],
    ['switch', 'reno', 8, 100, '1s'],
  ] as const)(
    'shares equally at the %s with %s × %i, %i ms, %s',
    async ([at, kind, count, rttMs, queue]) => {
      // A flood may fill a queue of 1 s for 3 s before it is cut, and TCP is to join after that.
      const start = queue === '1s' ? 8 : 4;
      const shared = besideTcp({ kind, count }, { at, rttMs, queue });
      shared.flows[1].start = `${start}s`;
      const result = await runLink(shared, 'filter');
      expect(shareOf(result, 'flood')).toSatisfy(fair);
      expect(shareOf(result, 'bulk')).toSatisfy(fair);
      expect(shareBetween(result, 'bulk', start + 2.5, start + 4)).toBeGreaterThan(0.8);
    },
  );

  it('leaves Reno its share on a long link with a short queue', async () => {
    const result = await run([flood(), bulk('reno')], {
      rttMs: 100,
      queue: '10 packets',
      seconds: 40,
    });
    expect(shareOf(result, 'bulk')).toSatisfy(fair);
    expect(shareOf(result, 'flood')).toSatisfy(fair);
  });

  it('takes the room that TCP limited elsewhere leaves', async () => {
    const result = await run([flood(), bulk('cubic', { rate: '3mbit', start: '0s' })]);
    expect(shareOf(result, 'flood')).toBeGreaterThan(0.97);
    expect(shareOf(result, 'bulk')).toBeGreaterThan(0.99);
  });

  it('counts many short flows as one', async () => {
    const short = Array.from({ length: 150 }, (_, i) =>
      bulk('cubic', {
        name: `get${i}`,
        rate: '1mbit',
        start: `${i / 10}s`,
        stop: `${i / 10 + 0.15}s`,
      }),
    );
    const result = await run([flood(), ...short], { seconds: 15, settleSeconds: 8 });
    expect(shareOf(result, 'flood')).toBeGreaterThan(0.9);
  });

  it("yields by TCP's equation to a flow that it cannot see", async () => {
    const result = await run([flood(), modest(1), bulk('reno', HIDDEN)], {
      at: 'switch',
      queue: '250ms',
      seconds: 30,
    });
    expect(shareOf(result, 'bulk')).toBeGreaterThan(0.5);
    expect(shareOf(result, 'flood')).toBeGreaterThan(0.5);
    expect(lossOf(result, 'modest', 10)).toBeLessThan(0.03);
  });

  it('takes the link back when that flow ends', async () => {
    const flows = [flood(), bulk('reno', { ...HIDDEN, stop: '14s' })];
    const result = await run(flows, {
      at: 'switch',
      queue: '250ms',
      seconds: 34,
      settleSeconds: 28,
    });
    expect(shareOf(result, 'flood')).toBeGreaterThan(0.97);
    expect(bottleneckOf(result).queueDelaySeconds).toBeLessThan(0.015);
  });

  it('is held to its own class when TCP has another', async () => {
    const { receiver } = await simulate(`
duration: 15s
settle: 8s
links:
  - { from: source, to: router }
  - { from: router, to: sink, rate: 10mbit, delay: 5ms, classes: { udp: 2mbit, tcp: 8mbit, borrow: false }, filter: tcp-friendly }
flows:
  - { name: flood, count: 2, from: source, to: sink, rate: 4mbit }
  - { name: modest, from: source, to: sink, rate: 0.4mbit }
  - { name: tcp, kind: cubic, from: source, to: sink }`);
    expect(receiver('modest').deliveredRatio).toBeGreaterThan(0.97);
  });
});

describe('a flood beside untagged UDP', () => {
  it('gives way to a flow that never does, so that nothing overflows', async () => {
    const result = await run([flood(), modest(1), untagged(6)]);
    expect(lossOf(result, 'modest', 10)).toBeLessThan(0.005);
  });

  it('does not give way to one that would take the whole link', async () => {
    const result = await run([flood(), untagged(12)]);
    expect(shareOf(result, 'flood')).toBeGreaterThan(0.5);
  });
});

describe.for(['router', 'switch'] as const)('floods alone at the %s', (at) => {
  const queueOf = (result) => bottleneckOf(result).queueDelaySeconds;

  it('use 0.85 of a link whose rate swings by a third every second', async () => {
    const changes = Array.from({ length: 18 }, (_, i) => ({
      at: `${i + 2}s`,
      rate: i % 2 ? '12mbit' : '8mbit',
    }));
    const result = await run([flood(18)], { at, mbit: 12, changes, settleSeconds: 4 });
    expect(shareOf(result, 'flood')).toBeGreaterThan(0.85);
  });

  it('keep the queue at queue_target', async () => {
    const filter = { strategy: 'fill', queue_target: '30ms' };
    expect(queueOf(await run([flood()], { at, queue: '200ms', filter }))).toBeCloseTo(0.03, 2);
  });

  it('are cut before a deep queue overflows', async () => {
    // It would overflow after 5 s, and must first stand for 3 s.
    const result = await run([flood(11), modest(1)], {
      at,
      queue: '1s',
      seconds: 11,
      settleSeconds: 7,
    });
    expect(lossOf(result, 'modest')).toBe(0);
    expect(queueOf(result)).toBeLessThan(0.015);
  });

  it('are cut at once when they come back', async () => {
    const flows = [flood(20, { stop: '4s' }), flood(20, { name: 'again', start: '8s' }), modest(1)];
    const result = await run(flows, { at, queue: '150ms', seconds: 12 });
    expect(shareBetween(result, 'again', 8.5, 10)).toBeGreaterThan(0.9);
    expect(lossOf(result, 'modest', 8.5)).toBe(0);
  });
});

it('does not take CUBIC that has just filled a short queue for a flow in another', async () => {
  const shared = besideTcp(
    { kind: 'cubic', count: 1 },
    { at: 'switch', rttMs: 100, queue: '10 packets' },
  );
  expect(shareOf(await runLink(shared, 'filter'), 'bulk')).toSatisfy(fair);
});

import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe } from 'vitest';
import { scenarioText } from '../../../bench/links/link-case.js';
import { kernelTest } from '../../support/kernel.js';
import { runLab } from '../../support/lab.js';
import { bulk, flood, link, modest, untagged } from '../../unit/threshold/links.js';

// Short, slow and side by side, so the bounds are wider than the simulator's. Plain FIFO, or a
// threshold that stood still, is far outside each of them.

/** Each flow's result by name, under a filter with no key set. */
async function filtered(...[flows, keys]: Parameters<typeof link>) {
  const folder = await mkdtemp(join(tmpdir(), 'tufnet-link-'));
  try {
    const file = join(folder, 'link.yaml');
    await writeFile(file, scenarioText(link(flows, { rttMs: 0, ...keys })));
    const [{ receivers }] = (await runLab(file, { variants: ['filter'] })).runs;
    return Object.fromEntries(receivers.map((receiver) => [receiver.flow, receiver]));
  } finally {
    await rm(folder, { recursive: true });
  }
}

async function builtIn(scenario, set, variant?) {
  const [run] = (await runLab(scenario, { set, variants: variant ? [variant] : [] })).runs;
  return { ...run, queueLoss: Math.max(...run.links.map(({ queueLossRatio }) => queueLossRatio)) };
}

describe('a modest stream gets through', () => {
  const briefly = { mbit: 5, seconds: 9, settleSeconds: 2 };
  const trickle = { name: 'trickle', rate: '100kbit' };
  const cases = [
    [
      'beside CUBIC in a deep queue',
      [modest(1.5), bulk('cubic', { start: '0s' })],
      { queue: '250ms' },
      0.98,
    ],
    [
      '3% random loss, beside untagged UDP',
      [modest(3, { size: 500 }), untagged(0.5)],
      { mbit: 10, lossPercent: 3 },
      0.945,
    ],
    [
      'when the responder stops',
      [modest(0.5)],
      { changes: [{ at: '3s', responder: 'stop' }] },
      0.998,
    ],
    [
      'when the responder is killed',
      [modest(0.5)],
      { changes: [{ at: '3s', responder: 'kill' }] },
      0.975,
    ],
    [
      'after a stall',
      [trickle, modest(2, { start: '5s' })],
      { changes: [{ at: '2s', stall: '0.8s' }] },
      0.995,
    ],
    [
      'a twentyfold overload beyond a switch',
      [modest(0.1, { size: 400 }), flood(10, { start: '1s' })],
      { at: 'switch', mbit: 0.5, queue: '10 packets', settleSeconds: 4 },
      0.95,
    ],
  ] as const;

  kernelTest.concurrent.for(cases)('%s', ([, flows, keys, least], { measure, expect }) =>
    measure(async () => {
      const result = await filtered(flows, { ...briefly, ...keys });
      expect(result.modest.deliveredRatio).toBeGreaterThan(least);
    }),
  );
});

describe('a flood and TCP share a link', () => {
  kernelTest.concurrent.for([
    ['reno', 'router', '10 packets'],
    ['cubic', 'switch', '100ms'],
    ['bbr', 'router', '50ms'],
  ] as const)('%s at the %s, in a queue of %s', ([kind, at, queue], { measure, expect }) =>
    measure(async () => {
      const tcp = bulk(kind, { start: '2s', from: at === 'switch' ? 'cross' : 'source' });
      const result = await filtered([flood(7), tcp], {
        at,
        queue,
        mbit: 5,
        seconds: 12,
        settleSeconds: 5,
      });
      for (const { shareRatio } of [result.flood, result.bulk]) {
        expect(shareRatio).toSatisfy((ratio) => ratio > 0.75 && ratio < 1.25);
      }
    }),
  );
});

describe('tagged flows alone', () => {
  kernelTest.concurrent('follow a link through changes of capacity', ({ measure, expect }) =>
    measure(async () => {
      const set = { idle: 1, phase: 4, scale: 0.25, delay: '0ms' };
      const { checks } = await builtIn('capacity-changes', set, 'tcp-friendly');
      const shares = checks.filter(({ title }) => title.startsWith('part of the share'));
      expect(shares).toHaveLength(3);
      expect(Math.min(...shares.map(({ lowest }) => lowest))).toBeGreaterThan(0.7);
    }),
  );

  kernelTest.concurrent.for(['fill', 'mimd'])(
    'get max-min shares across two bottlenecks with %s',
    (strategy, { measure, expect }) =>
      measure(async () => {
        const set = { strategy, scale: 0.25, duration: '9s', settle: '4s' };
        const { receivers, queueLoss } = await builtIn('two-bottlenecks', set);
        expect(Math.min(...receivers.map(({ shareRatio }) => shareRatio))).toBeGreaterThan(0.8);
        expect(queueLoss).toBeLessThan(0.1);
      }),
  );

  kernelTest.concurrent('let a video through beside a flood', ({ measure, expect }) =>
    measure(async () => {
      const set = { mbit: 3, duration: '9s', settle: '4s' };
      const { receivers } = await builtIn('video-beside-flood', set, 'tuf');
      const { video, flood } = Object.fromEntries(receivers.map((each) => [each.flow, each]));
      expect(video.deliveredRatio).toBeGreaterThan(0.9);
      expect(flood.shareRatio).toBeGreaterThan(0.8);
    }),
  );
});

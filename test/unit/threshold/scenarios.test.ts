import { expect, it } from 'vitest';
import { loadScenario } from '../../../scenario/catalogue.js';
import { runScenario } from '../../../scenario/run.js';
import { simulator } from '../../../sim/runner.js';

// Virtual time makes these exact, so they hold the full targets. Only their length is cut.
it.for<[string, Record<string, string>]>([
  ['video-beside-flood', { duration: '10s' }],
  ['two-bottlenecks', { duration: '14s' }],
  ['two-bottlenecks', { duration: '14s', signal: 'qdisc', strategy: 'tcp-friendly' }],
  ['beside-reno', { duration: '40s', rtt: '50' }],
  ['capacity-changes', { phase: '12' }],
  ['fill-shares', { duration: '15s' }],
  ['fill-steps', {}],
  ['awkward-links', {}],
])('%s meets its expectations with %o', { timeout: 120_000 }, async ([name, set]) => {
  const { runs } = await runScenario(loadScenario(name, { engine: 'sim', set }), simulator);
  const checks = runs.flatMap(({ variant, checks }) =>
    checks.map(({ outcome, title, found }) => ({ outcome, variant: variant.name, title, found })),
  );
  expect(checks.filter(({ outcome }) => outcome === 'missed')).toEqual([]);
  expect(checks.map(({ outcome }) => outcome)).toContain('met');
});

// The 4 Mbit/s stream would fit in TCP's class too, so the rates alone do not say where it is.
it.for([3, 6])('the flows of one HTB class share one level (seed %i)', async (seed) => {
  const scenario = loadScenario('htb-classes', { set: { settle: '4s', duration: '8s' } });
  const { runs } = await runScenario(scenario, simulator, { seed, variants: ['classes'] });
  const [flood, stream, video] = ['udp-flood', 'udp-stream', 'udp-video'].map((name) =>
    runs[0].receivers.find(({ flow }) => flow === name),
  );
  expect(video.deliveredRatio).toBeGreaterThan(0.98);
  expect(flood.bitsPerSecond / stream.bitsPerSecond).toBeCloseTo(1, 1);
});

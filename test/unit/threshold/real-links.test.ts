import { describe, expect, it } from 'vitest';
import { ADAPTIVE } from './bench.js';
import { FluidLink } from './fluid-link.js';

function settled(fields, seed?, strategy = 'tcp-friendly') {
  const link = new FluidLink({ strategy }, fields, seed);
  link.run(6);
  return link;
}

describe.each([true, false])('the default strategy, with probes %s', (probes) => {
  it.each([
    { burstSeconds: 1 },
    { bufferSeconds: 0.004 },
    { bufferSeconds: 3 },
    { bufferSeconds: 0.0005, burstSeconds: 0.02 },
    { capacity: 1e9, flows: [1e9, 2e9] },
    { interval: 0.02 },
  ])('fills a link with %o and keeps its queue short', (fields) => {
    const link = settled({ ...fields, probes });
    // A buffer of seconds loses nothing, so it fills for 3 s before any cut, and must then drain.
    if (fields.bufferSeconds > 1) link.run(4);
    const { used, loss, queueSeconds } = link.run(10);
    expect(used).toBeGreaterThan(0.98);
    expect(loss).toBeLessThan(0.01);
    expect(queueSeconds).toBeLessThan(0.015);
  });

  it.each([0.62e6, 0.97e6, 1.53e6, 1.97e6, 2.44e6, 4.86e6])(
    'empties a queue of seconds, at %d bit/s',
    (capacity) => {
      const fields = { capacity, flows: [3 * capacity, capacity / 5], burstSeconds: 1, probes };
      const link = settled({ ...fields, bufferSeconds: 3 });
      // The first cut comes after 3 s, and the queue then drains at 30% of the link's rate.
      link.run(15);
      const { used, queueSeconds } = link.run(2);
      expect(used).toBeGreaterThan(0.95);
      expect(queueSeconds).toBeLessThan(0.1);
    },
  );

  it.each([1, 2, 3, 4, 5, 8, 22, 31])('goes on emptying it through stalls (seed %s)', (seed) => {
    const link = settled(
      { bufferSeconds: 3, burstSeconds: 1, flows: [60e6, 4e6], probes, stalls: 0.5 },
      seed,
    );
    link.run(14);
    expect(link.run(2).queueSeconds).toBeLessThan(0.1);
  });

  it.each([1, 2, 3])('does not take a stalling machine for a slow link (seed %s)', (seed) => {
    const fields = { stalls: 0.5, probes };
    const knowing = new FluidLink({ strategy: 'static', rate: 20e6 / 3 }, fields, seed);
    knowing.run(6);
    expect(settled(fields, seed).run(20).used / knowing.run(20).used).toBeGreaterThan(0.96);
  });
});

it.each([{ delay: 0.012 }, { delay: 0.05 }, { loss: 0.05 }, { jitter: 0.004 }])(
  'a path that changes to %o is not mistaken for congestion',
  (change) => {
    const link = Object.assign(settled({}), change);
    link.run(5);
    expect(link.run(10).used).toBeGreaterThan(0.98);
  },
);

it('finds the room that a slightly longer path hides', () => {
  const link = Object.assign(settled({}), { delay: 0.0042, capacity: 20e6 });
  link.run(5);
  Object.assign(link, { capacity: 28e6 }).run(22);
  expect(link.run(3).used).toBeGreaterThan(0.98);
});

it('does not take overflow for the random loss that a link once had', () => {
  const link = settled({ loss: 0.1, bufferSeconds: 0.0005, burstSeconds: 0.02 });
  Object.assign(link, { loss: 0 }).run(22);
  expect(link.run(10).loss).toBeLessThan(0.01);
});

it('lets go of a level once the neighbour has been silent for floor_hold', () => {
  const link = Object.assign(settled({}), { neighborAlive: false });
  expect(link.run(9).loss).toBeLessThan(0.01);
  link.run(2);
  expect(link.controller.report.limit).toBe('none');
});

it('says what limits the link, and its capacity', () => {
  const { report, usableRate } = settled({}).controller;
  expect(report).toMatchObject({
    limit: 'capacity',
    reason: "the link's capacity",
    competingFlows: 0,
  });
  expect(report.capacityBitsPerSecond / 20e6).toBeCloseTo(1, 2);
  expect(usableRate / (20e6 / 3)).toBeCloseTo(1, 2);
});

it('returns within a second and a half from a dip in capacity', () => {
  const link = settled({});
  Object.assign(link, { capacity: 12e6 }).run(0.7);
  Object.assign(link, { capacity: 20e6 }).run(1.5);
  expect(link.run(0.5).used).toBeGreaterThan(0.9);
});

describe.each(ADAPTIVE)('%s', (strategy) => {
  it.each([{ cut: true }, { neighborAlive: false }])('is back 1.5 s after 6 s with %o', (fault) => {
    const link = settled({}, 1, strategy);
    Object.assign(link, fault).run(6);
    expect(link.controller.atFloor).toBe(strategy.endsWith('imd'));
    Object.assign(link, { cut: false, neighborAlive: true }).run(1.5);
    const { used, loss } = link.run(2);
    expect(used).toBeGreaterThan(0.88);
    expect(loss).toBeLessThan(0.03);
  });

  it('finds the share when overflow crowds out every probe', () => {
    const link = settled({ probesOverflow: true, flows: [100e6, 60e6] }, 1, strategy);
    link.run(4);
    const { used, loss } = link.run(10);
    expect(used).toBeGreaterThan(0.8);
    expect(loss).toBeLessThan(strategy.endsWith('imd') ? 0.1 : 0.005);
  });
});

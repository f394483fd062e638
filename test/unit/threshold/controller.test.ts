import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { ThresholdController } from '../../../threshold/controller.js';
import { renoRate } from '../../../math/tcp-equation.js';
import { DEFAULT_B0, rateOfTag, TAG_INFINITY, tagOfRate } from '../../../wire/tag/units.js';
import { ADAPTIVE, Bench, FLOWS, PAPER } from './bench.js';
import { offeredBytes } from './traffic.js';

describe("the report's rules", () => {
  it('aimd adds its step without loss and multiplies by gamma with it', () => {
    const bench = new Bench({ strategy: 'aimd', step: 1e5, gamma: 0.5, damped: false });
    const start = bench.step(0.1);
    expect(bench.step(0.1) / start).toBeCloseTo(0.5, 4);
    expect(bench.step(0) - start / 2).toBeCloseTo(1e5, -2);
  });

  it('mimd multiplies by 1.07 without loss and by 0.95 (1 − p) with it', () => {
    const bench = new Bench({ strategy: 'mimd', damped: false });
    const start = bench.step(0.1);
    expect(bench.step(0.2) / start).toBeCloseTo(0.76, 4);
    expect(bench.step(0) / start).toBeCloseTo(0.76 * 1.07, 4);
  });

  it('damped mimd cuts once for loss that was already under way', () => {
    const bench = new Bench({ strategy: 'mimd' });
    const cut = bench.step(0.1, 0.25);
    expect([bench.step(0.1, 0.25), bench.step(0.1, 0.25)]).toEqual([cut, cut]);
  });

  it.each([
    { r_udp: 0.01, b: 1, t0: 0.2, rtt: 0.05 },
    { r_udp: 0.15, b: 2, t0: 1, rtt: 0.15 },
  ])("tcp-friendly settles at Reno's rate for 1% loss with %o", ({ rtt, ...keys }) => {
    const bench = new Bench({ strategy: 'tcp-friendly', fill_when_alone: false, ...keys });
    for (let i = 0; i < 600; i++) bench.step(0.01, 0.05);
    expect(bench.rate / renoRate(0.01, rtt, { ...keys, segmentBytes: 1500 })).toBeCloseTo(1, 1);
  });

  it('tcp-friendly takes a burst for one loss event, and lasting heavy loss for overload', () => {
    const bench = new Bench({ strategy: 'tcp-friendly', fill_when_alone: false });
    for (let i = 0; i < 300; i++) bench.step(0.01, 0.05);
    const before = bench.rate;
    bench.step(0.7, 0.05);
    expect(bench.step(0, 0.05) / before).toBeGreaterThan(0.7);
    for (let i = 0; i < 4; i++) bench.step(0.7, 0.05);
    expect(bench.rate / before).toBeLessThan(0.3);
  });

  it('tcp-friendly never exceeds w_max segments a round trip', () => {
    const bench = new Bench({ strategy: 'tcp-friendly', w_max: 10, r_udp: 0.1 });
    expect(bench.step(0)).toBeCloseTo(1.2e6, -2);
  });

  it('static ignores loss and silence', () => {
    const bench = new Bench({ strategy: 'static', rate: 2e6 });
    bench.step(0.5);
    bench.silence(5);
    expect(bench.controller.k).toBe(tagOfRate(2e6, DEFAULT_B0));
  });

  it('fill shares a configured capacity before any loss', () => {
    expect(new Bench({ strategy: 'fill', capacity: 10e6 }).rate / 5e6).toBeCloseTo(1, 2);
  });
});

describe.each(ADAPTIVE)('%s', (strategy) => {
  it('passes everything until the link shows congestion', () => {
    const bench = new Bench({ strategy });
    for (let i = 0; i < 100; i++) bench.step(0);
    expect(bench.controller.k).toBe(TAG_INFINITY);
  });
});

describe.each(PAPER)('%o', (settings) => {
  it('halves in silence, stops at the floor, and goes back when that did not help', () => {
    const bench = new Bench({ ...settings, floor: 500e3, floor_hold: 5 });
    const before = bench.police(10);
    const rates = bench.silence(4);
    expect(rates[0] / before).toBeCloseTo(0.5, 2);
    expect(rates[7] / before).toBeCloseTo(0.25, 2);
    expect(Math.min(...rates)).toBeCloseTo(500e3, -2);
    expect(bench.controller.atFloor).toBe(true);
    bench.silence(4);
    expect(bench.rate / before).toBeCloseTo(1, 2);
    expect(bench.controller.atFloor).toBe(false);
  });

  it('leaves the floor at the first reply', () => {
    const bench = new Bench(settings);
    const before = bench.police(10);
    expect(bench.silence(5).at(-1)).toBeCloseTo(64e3, -2);
    expect(bench.step(0) / before).toBeGreaterThan(0.9);
  });

  it('ends in plain forwarding when the neighbour never answers', () => {
    expect(new Bench(settings).silence(20).at(-1)).toBe(rateOfTag(TAG_INFINITY, DEFAULT_B0));
  });
});

describe.each(ADAPTIVE)('%s', (strategy) => {
  it.each(ADAPTIVE)('keeps the learned rate when reconfigured as %s', (next) => {
    const bench = new Bench({ strategy });
    const before = bench.police(10);
    bench.controller.reconfigure({ strategy: next, floor: 1e5 }, DEFAULT_B0);
    expect(bench.rate / before).toBeGreaterThan(0.9);
    expect(bench.rate / before).toBeLessThan(1.1);
  });

  it('keeps K a positive whole number whatever the samples say', () => {
    const amount = (max: number) =>
      fc.oneof(fc.constant(0), fc.double({ min: 0, max, noNaN: true }));
    const reading = fc.record({
      spanSeconds: amount(100),
      sentPackets: fc.nat(1e6),
      sentBytes: fc.nat(1e9),
      receivedBytes: fc.nat(1e9),
      receivedSeconds: amount(100),
      lossRatio: fc.oneof(fc.constant(1), amount(1)),
      rttSeconds: fc.option(amount(5), { nil: undefined }),
    });
    const counters = [0, 1, 2, 50].map((seconds) => offeredBytes(FLOWS, seconds));
    const step = fc.tuple(reading, fc.constantFrom(...counters), fc.boolean());
    fc.assert(
      fc.property(fc.array(step, { maxLength: 60, size: 'max' }), (steps) => {
        const controller = new ThresholdController({ strategy }, DEFAULT_B0, 0);
        steps.forEach(([reply, offeredBytes, silent], i) => {
          controller.tick(i / 4, {
            offeredBytes,
            neighbor: { silent, hasLeft: false, unansweredSeconds: silent ? i : 0 },
          });
          if (!silent) controller.onSample(reply, i / 4);
          expect(controller.k).toSatisfy((k) => Number.isInteger(k) && k > 0 && k <= TAG_INFINITY);
        });
      }),
      { numRuns: 150 },
    );
  });
});

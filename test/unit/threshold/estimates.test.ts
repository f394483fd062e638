import { describe, expect, it } from 'vitest';
import { renoLoss, renoRate } from '../../../math/tcp-equation.js';
import { OfferedLoad } from '../../../threshold/offered-load.js';
import { PathEstimate } from '../../../threshold/path-estimate.js';
import { QueueingDelay } from '../../../probe/queueing-delay.js';
import { DEFAULT_B0 } from '../../../wire/tag/units.js';
import { offeredBytes, sample } from './traffic.js';

describe('the offered load', () => {
  function loadOf(flowRates: number[]) {
    const load = new OfferedLoad({ b0: DEFAULT_B0 });
    for (const seconds of [0, 1]) load.record(seconds, offeredBytes(flowRates, seconds), Infinity);
    return load;
  }

  it('gives the max-min share of a capacity without knowing the flows', () => {
    const load = loadOf([1e6, 2e6, 20e6, 50e6]);
    expect(load.flowRateFor(10e6) / 3.5e6).toBeCloseTo(1, 3);
    expect(load.passedAt(3.5e6) / 10e6).toBeCloseTo(1, 3);
  });

  it('sets no limit when everything fits', () => {
    expect(loadOf([1e6, 2e6]).flowRateFor(3.1e6)).toBe(Infinity);
    expect(loadOf([]).flowRateFor(0)).toBe(Infinity);
  });

  it('keeps its picture when the counters start again from zero', () => {
    const load = loadOf([8e6]);
    load.record(1.1, offeredBytes([8e6], 0.05), Infinity);
    expect(load.total / 8e6).toBeCloseTo(1);
    load.record(1.2, offeredBytes([8e6], 0.15), Infinity);
    expect(load.total / 8e6).toBeCloseTo(1);
  });
});

describe('smoothing', () => {
  it.each([0.02, 0.1, 0.5])('moves 63%% of the way in 2 s with samples of %s s', (spanSeconds) => {
    const path = new PathEstimate();
    for (let i = 0; i < 2 / spanSeconds; i++) path.update({ ...sample(1e6, 0.1), spanSeconds });
    expect(path.lossRatio).toBeCloseTo(0.0632, 3);
  });

  it('takes the first round trip whole and damps a later spike', () => {
    const path = new PathEstimate();
    path.update(sample(1e6, 0, 0.05));
    expect(path.rttSeconds).toBe(0.05);
    path.update(sample(1e6, 0, 0.15));
    expect(path.rttSeconds).toBeCloseTo(0.0618, 3);
  });
});

describe('the queue gauge', () => {
  function queueAfter(...delays: [rttSeconds: number, transitSeconds: number][]) {
    const gauge = new QueueingDelay();
    for (const [rtt, transitSeconds] of delays) {
      gauge.update({ ...sample(1e6, 0, rtt), transitSeconds });
    }
    return gauge.seconds;
  }
  const thrice = (delay) => [delay, delay, delay];

  it('reads a delay that lasts', () => {
    expect(queueAfter([0.02, 500], ...thrice([0.05, 500.03]))).toBeCloseTo(0.03, 6);
  });

  it('ignores a queue on the way back and a jump of the far clock', () => {
    expect(queueAfter([0.02, 500], ...thrice([0.09, 500]))).toBe(0);
    expect(queueAfter([0.02, 500], ...thrice([0.02, 900]))).toBe(0);
  });
});

describe("Reno's equation", () => {
  const model = { b: 2, t0: 1, segmentBytes: 1000 };

  it('matches a value worked from the formula', () => {
    // 8000 / (0.1 × 0.115470 + 1 × 0.259808 × 0.01 × 1.0032)
    expect(renoRate(0.01, 0.1, model)).toBeCloseTo(565_235, -1);
  });

  it.each([1e-8, 1e-3, 0.3])('is inverted at a loss rate of %s', (p) => {
    expect(renoLoss(renoRate(p, 0.1, model), 0.1, model) / p).toBeCloseTo(1, 5);
  });
});

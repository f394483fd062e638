import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { LossHistory } from '../../../tfmcc/receiver/loss-history.js';
import { ReceiverRig } from './receiver-rig.js';
import { SteadyLossRate } from '../../../tfmcc/receiver/steady-loss-rate.js';

const WEIGHTS = [1, 1, 1, 1, 0.8, 0.6, 0.4, 0.2];

function after(sequences) {
  const rig = new ReceiverRig();
  const fresh = sequences.map((sequence) => rig.packet({ sequence }));
  return { fresh, events: rig.path.history.eventCount, haveLoss: rig.path.haveLoss };
}

/** A history whose intervals are `intervals`, oldest first, and the start of the open one. */
function historyOf([initial, ...intervals]) {
  const history = new LossHistory();
  history.initialInterval = initial;
  let first = 0;
  for (const interval of [0, ...intervals]) {
    first += interval;
    history.add({ first, count: 1, firstAt: first, stepSeconds: 0 }, 0.5);
  }
  return (open) => history.lossEventRate(first + open - 1);
}

/** §5.5 step by step, as the RFC keeps its arrays. Index 0 is the newest closed interval. */
function rfcLossEventRate([initial, ...later], open) {
  let closed = [{ length: initial, DF: 1 }];
  const sums = (weights, DF) => {
    const used = closed.slice(0, weights.length).map((entry, i) => weights[i] * entry.DF * DF);
    const total = used.reduce((sum, weight, i) => sum + weight * closed[i].length, 0);
    return [total, used.reduce((sum, weight) => sum + weight)];
  };
  const discount = (I0) => {
    const [total, weight] = sums(WEIGHTS, 1);
    return I0 > (2 * total) / weight ? Math.max(0.5, (2 * total) / weight / I0) : 1;
  };
  for (const length of later) {
    const DF = discount(length);
    closed = [{ length, DF: 1 }, ...closed.map((entry) => ({ ...entry, DF: entry.DF * DF }))];
  }
  const [total0, weight0] = sums(WEIGHTS.slice(1), discount(open));
  const [total1, weight1] = sums(WEIGHTS, 1);
  return Math.min((1 + weight0) / (open + total0), weight1 / total1);
}

describe('§5.1 detection', () => {
  test('a packet is lost once three later ones have come', () => {
    expect(after([0, 2, 3]).events).toBe(0);
    expect(after([0, 2, 3, 4]).events).toBe(1);
  });

  test('mild reordering is no loss, and a late packet takes its loss back', () => {
    expect(after([0, 2, 3, 1, 4, 5, 6]).events).toBe(0);
    expect(after([0, 2, 3, 4, 5, 1])).toMatchObject({ events: 0, haveLoss: false });
    expect(after([0, 3, 4, 5, 6, 1])).toMatchObject({ events: 1, haveLoss: true });
  });

  test('duplicates are recognised, and are not later packets', () => {
    expect(after([0, 2, 2, 2, 0])).toMatchObject({
      fresh: [true, true, false, false, false],
      events: 0,
    });
  });

  test('an ECN mark counts at once, and marks of one event count once', () => {
    const rig = new ReceiverRig();
    rig.fields.maxRttSeconds = 0.132;
    const counts = Array.from({ length: 17 }, () => {
      rig.packet({ marked: true });
      return rig.path.history.eventCount;
    });
    expect(counts).toEqual([...Array(16).fill(1), 2]);
  });
});

describe('§5.2 loss events', () => {
  test('losses within 1.15 RTTs of the first are one event', () => {
    const events = [15, 16].map((apart) => {
      const rig = new ReceiverRig();
      rig.fields.maxRttSeconds = 0.132;
      for (const packets of [50, apart - 1]) {
        rig.run(packets / 100);
        rig.lose();
      }
      rig.run(0.1);
      return rig.path.history.eventCount;
    });
    expect(events).toEqual([1, 2]);
  });

  test('a gap of any length gives the events that its interpolated times do', () => {
    const runs = fc.array(
      fc.tuple(fc.integer({ min: 3, max: 40 }), fc.integer({ min: 1, max: 600 })),
    );
    fc.assert(
      fc.property(runs, (pattern) => {
        const rig = new ReceiverRig();
        rig.fields.maxRttSeconds = 0.132;
        let [events, began] = [0, -Infinity];
        for (const [received, lost] of pattern) {
          rig.run(received / 100);
          for (let i = 0; i < lost; i++, rig.lose()) {
            if (rig.sequence - began > 15.5) [events, began] = [events + 1, rig.sequence];
          }
        }
        rig.run(0.03);
        expect(rig.path.history.eventCount).toBe(events);
      }),
    );
  });

  test('sequence numbers that wrap make no loss and hide none', () => {
    const top = 2 ** 32;
    expect(after([top - 2, top - 1, 0, 1, 2, 3]).events).toBe(0);
    expect(after([top - 2, 1, 2, 3]).events).toBe(1);
  });
});

describe('§5.3 and §5.4 the average interval', () => {
  test('the newest eight intervals count, by their weights', () => {
    const intervals = [9999, 180, 170, 160, 150, 140, 130, 120, 110];
    const mean = (110 + 120 + 130 + 140 + 0.8 * 150 + 0.6 * 160 + 0.4 * 170 + 0.2 * 180) / 6;
    expect(1 / historyOf(intervals)(1)).toBeCloseTo(mean, 9);
  });

  test('the open interval counts only when it raises the average', () => {
    const p = historyOf(Array(9).fill(100));
    expect([1, 100, 160].map((open) => 1 / p(open))).toEqual(
      [100, 100, 110].map((mean) => expect.closeTo(mean, 9)),
    );
  });
});

describe('§5.5 history discounting', () => {
  test('a long open interval discounts the old ones, by half at most', () => {
    expect(1 / historyOf(Array(9).fill(100))(1000)).toBeCloseTo((1000 + 250) / (1 + 2.5), 9);
  });

  test("any history gives what the RFC's procedure does", () => {
    const interval = fc.oneof(fc.integer({ min: 1, max: 50 }), fc.integer({ min: 1, max: 1e5 }));
    const intervals = fc.array(interval, { minLength: 1, maxLength: 40, size: 'max' });
    fc.assert(
      fc.property(intervals, interval, (closed, open) => {
        expect(historyOf(closed)(open) / rfcLossEventRate(closed, open)).toBeCloseTo(1, 9);
      }),
    );
  });
});

describe('the loss event rate for the equation', () => {
  const settled = () => {
    const steady = new SteadyLossRate();
    steady.update(0.01, 100);
    return steady;
  };

  test('chance moves it little, and a lasting change all the way', () => {
    const steady = settled();
    steady.update(0.014, 100.2);
    expect(steady.near(0.014)).toBeLessThan(0.0103);
    for (let now = 101; now < 130; now++) steady.update(0.014, now);
    expect(steady.near(0.014)).toBeCloseTo(0.014, 4);
  });

  test('it is never further than a factor of 1.6 from p', () => {
    expect(settled().near(0.16)).toBeCloseTo(0.1, 9);
    expect(settled().near(0.001)).toBeCloseTo(0.0016, 9);
  });
});

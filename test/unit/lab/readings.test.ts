import { expect, test } from 'vitest';
import { Readings } from '../../../lab/run/readings.js';

function readingsOf(...entries) {
  const readings = new Readings({ durationSeconds: 4, sampleSeconds: 1 });
  for (const [seconds, value] of entries) readings.add(seconds, value);
  return readings;
}

test('growth between two readings is shared among the samples that they span', () => {
  const readings = readingsOf([-1, 0], [0.5, 30], [2.5, 70], [2.5, 71], [4.5, 91]);
  expect(readings.growth((count) => count)).toEqual([20, 20, 16, 10]);
});

test('a gauge is not measured in a sample without readings', () => {
  const readings = readingsOf([0.2, 1], [0.7, 3], [2, 5], [4, 9]);
  expect(readings.gauge((level) => level)).toEqual([2, NaN, 5, NaN]);
});

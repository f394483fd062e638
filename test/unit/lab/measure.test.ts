import { expect, test, vi } from 'vitest';
import { againIfStalled, noteStall } from '../../support/measure.js';

const stalling = (seconds) => () => ({ stop: async () => seconds });

test('a measurement that fails on a machine that kept time is not run again', async () => {
  const measurement = vi.fn().mockRejectedValueOnce(new Error('unfair'));
  await expect(againIfStalled(measurement, vi.fn(), stalling(0.01))).rejects.toThrow('unfair');
  expect(measurement).toHaveBeenCalledOnce();
});

test('after a stall it runs again and says so, but not for ever', async () => {
  const [measurement, notice] = [vi.fn().mockRejectedValue(new Error('unfair')), vi.fn()];
  await expect(againIfStalled(measurement, notice, stalling(0.4))).rejects.toThrow('unfair');
  expect(measurement).toHaveBeenCalledTimes(3);
  expect(notice).toHaveBeenCalledWith(expect.stringMatching(/stalled for 0.40 s.*unfair/));
});

test("a program's own word that the machine was busy counts, for that run only", async () => {
  const measurement = vi.fn(async () => {
    if (measurement.mock.calls.length === 1) noteStall('Too busy.');
    throw new Error('unfair');
  });
  await expect(againIfStalled(measurement, vi.fn(), stalling(0))).rejects.toThrow('unfair');
  expect(measurement).toHaveBeenCalledTimes(2);
});

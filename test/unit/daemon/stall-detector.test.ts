import { expect, it } from 'vitest';
import { StallDetector } from '../../../daemon/stall-detector.js';

/** Whether the daemon is late after each of these gaps between its wake-ups. */
function after(gaps: number[]) {
  const stallDetector = new StallDetector();
  let now = 0;
  stallDetector.wake(now, 0.1);
  return gaps.map((gap) => (stallDetector.wake((now += gap), 0.1), stallDetector.isLate));
}
const onTime = (seconds: number) => Array(10 * seconds).fill(0.1);

it('is late after three stalls in a row, until it has run for two seconds without one', () => {
  const late = after([0.5, 0.003, 0.5, 0.5, ...onTime(1), 0.5, ...onTime(3)]);
  expect([late.indexOf(true), late.lastIndexOf(true)]).toEqual([3, expect.closeTo(34, -0.5)]);
});

it('is not made late by one long stall, by rare short ones, or by jitter', () => {
  expect(after([60, ...onTime(1)])).not.toContain(true);
  expect(
    after(
      Array(10)
        .fill([0.4, ...onTime(1)])
        .flat(),
    ),
  ).not.toContain(true);
  expect(after(Array(100).fill(0.24))).not.toContain(true);
});

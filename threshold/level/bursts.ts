// Video sends a key frame every second or two. A level that followed the load of the last half
// second would be at its highest when each key frame comes, and then cut into the lower layers to
// drain what it let through. Such a load gets a steady level instead.
import { median, most, sum } from '../../math/statistics.js';
import type { LoadHistory, LoadInterval } from '../load-history.js';
import { BURST } from './constants.js';

const BISECTIONS = 8;

const rateOf = (intervals: LoadInterval[]): number =>
  sum(intervals.map(({ bits }) => bits)) / sum(intervals.map(({ seconds }) => seconds));

/** Whether what passes at `level` has had several short bursts, and is otherwise unchanged. */
export function hasRecurringBursts(history: LoadHistory, level: number, capacity: number): boolean {
  const intervals = history.passedIn(level);
  const usualRate = median(intervals.map(({ bits, seconds }) => bits / seconds));
  const excess = intervals.map(({ bits, seconds }) => (bits - usualRate * seconds) / capacity);
  // A sender that stalls makes up for it with a burst, and the two cancel out.
  const isBurst = excess.map(
    (seconds, i) =>
      Math.min(seconds, sum(excess.slice(Math.max(0, i - 2), i + 1))) > BURST.leastSeconds,
  );
  const bursts = isBurst.filter((is, i) => is && !isBurst[i - 1]).length;
  if (bursts < BURST.count) return false;
  const change = rateOf(intervals.slice(-BURST.recentIntervals)) / rateOf(intervals);
  return change < BURST.changeFactor && change > 1 / BURST.changeFactor;
}

/**
 * Whether the traffic that does not fit the link is itself bursty. If it is a steady flood, the
 * bursts are another flow's, and a lower level would only cut that flow.
 */
export function isExcessBursty(history: LoadHistory, capacity: number): boolean {
  const passed = history.passedIn(history.flowRateFor(capacity));
  const excess = history
    .passedIn(Infinity)
    .map(({ bits, seconds }, i) => ({ bits: bits - passed[i].bits, seconds }));
  return (
    most(excess.map(({ bits, seconds }) => bits / seconds)) > BURST.peakFactor * rateOf(excess)
  );
}

/**
 * The highest level at which the bursts of the last seconds would have fitted in the queue. The
 * queue drops without regard to tags, so a burst that overflows it costs the lower layers too.
 */
export function levelForBursts(
  history: LoadHistory,
  { capacity, roomSeconds }: { capacity: number; roomSeconds: number },
): number {
  const fits = (level: number): boolean =>
    peakWaitSeconds(history.passedIn(level), capacity) <= roomSeconds;
  let [low, high] = [BURST.leastUse * capacity, capacity].map((rate) => history.flowRateFor(rate));
  if (high === Infinity || fits(high)) return high;
  for (let step = 0; step < BISECTIONS; step++) {
    const middle = (low + high) / 2;
    if (fits(middle)) low = middle;
    else high = middle;
  }
  return low;
}

function peakWaitSeconds(intervals: LoadInterval[], capacity: number): number {
  let [waitSeconds, peakSeconds] = [0, 0];
  for (const { bits, seconds } of intervals) {
    waitSeconds = Math.max(0, waitSeconds + bits / capacity - seconds);
    peakSeconds = Math.max(peakSeconds, waitSeconds);
  }
  return peakSeconds;
}

// Video sends a key frame every second or two. A level that followed the load of the last half
// second would be at its highest when each key frame comes, and then cut into the lower layers to
// drain what it let through. Such a load gets a steady level, with room in the queue for its bursts.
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
 * Lowers `level` until the bursts of the last seconds would have fitted in the buffer. The queue
 * drops without regard to tags, so a burst that overflows it costs the lower layers too.
 */
export function levelWithHeadroom(
  history: LoadHistory,
  level: number,
  { capacity, bufferSeconds }: { capacity: number; bufferSeconds: number },
): number {
  if (level === Infinity) return level;
  // A burst may come at the very start of an interval, before any of it is served.
  const roomSeconds =
    BURST.bufferPart * bufferSeconds - (history.passedIn(level).at(-1)?.seconds ?? 0);
  const lowest = history.flowRateFor(BURST.leastUse * history.passedAt(level));
  if (!isBandBursty(history, lowest, level)) return level;
  return highestFitting(history, [lowest, level], { capacity, roomSeconds });
}

/** The level for a load that comes only in bursts, each of which must fit in the queue. */
export function levelForBursts(history: LoadHistory, queue: Room): number {
  const rates = [BURST.leastUseInBursts * queue.capacity, queue.capacity];
  const [lowest, highest] = rates.map((rate) => history.flowRateFor(rate));
  return highest === Infinity ? highest : highestFitting(history, [lowest, highest], queue);
}

interface Room {
  capacity: number;
  roomSeconds: number;
}

function highestFitting(history: LoadHistory, [low, high]: number[], queue: Room): number {
  const fits = (level: number): boolean =>
    peakWaitSeconds(history.passedIn(level), queue.capacity) <= queue.roomSeconds;
  if (fits(high)) return high;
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

/** Whether the bursts are in the traffic between two levels. Cutting a steady flood spares none. */
function isBandBursty(history: LoadHistory, low: number, high: number): boolean {
  const below = history.passedIn(low);
  const band = history
    .passedIn(high)
    .map(({ bits, seconds }, i) => ({ bits: bits - below[i].bits, seconds }));
  return most(band.map(({ bits, seconds }) => bits / seconds)) > BURST.peakFactor * rateOf(band);
}

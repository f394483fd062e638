// Video sends a key frame every second or two. A level that followed the load of the last half
// second would be at its highest when each key frame comes, and then cut into the lower layers to
// drain what it let through. Such a load gets a steady level instead.
import { highestThatFits } from '../../math/bisect.js';
import { sum } from '../../math/statistics.js';
import type { LoadHistory, LoadInterval } from '../load-history.js';
import { BURST, QUEUE } from './constants.js';

const BISECTIONS = 8;

const rateOf = (intervals: LoadInterval[]): number =>
  sum(intervals.map(({ bits }) => bits)) / sum(intervals.map(({ seconds }) => seconds));

/** How many times the load rose well above its usual rate. */
function countBursts(intervals: LoadInterval[], capacity: number): number {
  const rates = intervals.map(({ bits, seconds }) => bits / seconds).sort((a, b) => a - b);
  const usualRate = rates[Math.floor(BURST.usualRank * rates.length)];
  const leastBits = Math.max(BURST.leastBits, BURST.leastSeconds * capacity);
  const extra = intervals.map(({ bits, seconds }) => bits - usualRate * seconds);
  let [count, isInBurst] = [0, false];
  extra.forEach((bits, i) => {
    const burstBits = Math.max(leastBits, BURST.leastPart * usualRate * intervals[i].seconds);
    // A sender that stalls makes up for it with a burst, and the two cancel out.
    const isHigh = Math.min(bits, sum(extra.slice(Math.max(0, i - 2), i + 1))) > burstBits;
    if (isHigh && !isInBurst) count++;
    // A burst ends only when the load is back to usual. A load that has grown for good is one burst.
    isInBurst = isHigh || (isInBurst && bits > BURST.endPart * burstBits);
  });
  return count;
}

/** Whether what passes at `level` has had several short bursts, and is otherwise unchanged. */
export function hasRecurringBursts(history: LoadHistory, level: number, capacity: number): boolean {
  const intervals = history.passedIn(level);
  if (countBursts(intervals, capacity) < BURST.count) return false;
  const change = rateOf(intervals.slice(-BURST.recentIntervals)) / rateOf(intervals);
  return change < BURST.changeFactor && change > 1 / BURST.changeFactor;
}

/**
 * Whether the traffic that does not fit the link has come in so many bursts. A steady flood has none,
 * and the bursts beside it are another flow's, which a lower level would only cut.
 */
export function hasExcessBursts(history: LoadHistory, capacity: number, count: number): boolean {
  if (history.isIntermittent) return true;
  const passed = history.passedIn(history.average().flowRateFor(capacity));
  const excess = history
    .passedIn(Infinity)
    .map(({ bits, seconds }, i) => ({ bits: bits - passed[i].bits, seconds }));
  return countBursts(excess, capacity) >= count;
}

export interface BurstLimits {
  capacity: number;
  /** The wait that a burst may cause. Below 0, each interval must leave the link idle for so long. */
  roomSeconds: number;
  /** The part of the queue that has not drained between the bursts. */
  standingSeconds: number;
}

/**
 * The highest level at which the bursts of the last seconds would have fitted in the queue. The
 * queue drops without regard to tags, so a burst that overflows it costs the lower layers too.
 */
export function levelForBursts(history: LoadHistory, limits: BurstLimits): number {
  const { capacity, roomSeconds, standingSeconds } = limits;
  const fits = (level: number): boolean =>
    peakWaitSeconds(history.passedIn(level), capacity) <= roomSeconds;
  const drainPart = Math.min(QUEUE.deepestCut, standingSeconds / BURST.drainSeconds);
  const [low, high] = [BURST.leastUse, BURST.mostUse - drainPart].map((part) =>
    history.flowRateFor(part * capacity),
  );
  return high === Infinity ? high : highestThatFits([low, high], fits, BISECTIONS);
}

function peakWaitSeconds(intervals: LoadInterval[], capacity: number): number {
  let [waitSeconds, peakSeconds] = [0, -Infinity];
  for (const { bits, seconds } of intervals) {
    waitSeconds = Math.max(0, waitSeconds) + bits / capacity - seconds;
    peakSeconds = Math.max(peakSeconds, waitSeconds);
  }
  return peakSeconds;
}

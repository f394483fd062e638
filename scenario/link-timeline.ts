import { countWhile } from '../math/search.js';
import type { Link } from './model.js';

export type LinkState = Pick<Link, 'bitsPerSecond' | 'delaySeconds' | 'lossRatio'>;

/** A link's state from one instant on, and the bits that it could have carried before then. */
interface Period extends LinkState {
  startAt: number;
  bitsBefore: number;
}

// A recorded link has many thousands of changes, and is looked up once for each sample.
const timelines = new WeakMap<Link, Period[]>();

function timelineOf(link: Link): Period[] {
  const known = timelines.get(link);
  if (known) return known;
  const { bitsPerSecond, delaySeconds, lossRatio } = link;
  let last: Period = { startAt: 0, bitsBefore: 0, bitsPerSecond, delaySeconds, lossRatio };
  const periods = [last];
  for (const change of link.changes) {
    last = {
      startAt: change.atSeconds,
      bitsBefore: bitsUntil(last, change.atSeconds),
      bitsPerSecond: change.bitsPerSecond ?? last.bitsPerSecond,
      delaySeconds: change.delaySeconds ?? last.delaySeconds,
      lossRatio: change.lossRatio ?? last.lossRatio,
    };
    periods.push(last);
  }
  timelines.set(link, periods);
  return periods;
}

const bitsUntil = (period: Period, at: number): number =>
  period.bitsBefore + period.bitsPerSecond * (at - period.startAt);

function periodAt(link: Link, at: number): Period {
  const periods = timelineOf(link);
  return periods[Math.max(0, countWhile(periods.length, (i) => periods[i].startAt <= at) - 1)];
}

/** A link's rate, delay and loss at a given time. */
export function linkAt(link: Link, at: number): LinkState {
  const { bitsPerSecond, delaySeconds, lossRatio } = periodAt(link, at);
  return { bitsPerSecond, delaySeconds, lossRatio };
}

/** A link's mean rate between two instants. */
export function meanRate(link: Link, from: number, to: number): number {
  // Rounding must not make a change at the very edge of the span count as inside it.
  const [first, last] = [periodAt(link, from + 1e-9), periodAt(link, to - 1e-9)];
  if (first === last || link.bitsPerSecond === Infinity) return first.bitsPerSecond;
  return Math.max(0, bitsUntil(last, to) - bitsUntil(first, from)) / (to - from);
}

/**
 * How long the link would take to send this backlog. A recorded link may have no rate at all just
 * now, so its coming rates count, and beyond the last of them its mean.
 */
export function secondsToDrain(link: Link, at: number, bytes: number): number {
  const now = periodAt(link, at);
  if (!link.trace) return (8 * bytes) / now.bitsPerSecond;
  if (bytes === 0) return 0;
  const periods = timelineOf(link);
  const bits = bitsUntil(now, at) + 8 * bytes;
  const last = periods[countWhile(periods.length, (i) => periods[i].bitsBefore < bits) - 1];
  if (!last) return NaN;
  const leftBits = bits - last.bitsBefore;
  if (last.bitsPerSecond > 0) return last.startAt - at + leftBits / last.bitsPerSecond;
  return Math.max(0, last.startAt - at) + leftBits / link.bitsPerSecond;
}

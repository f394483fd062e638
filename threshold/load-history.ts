import { most } from '../math/statistics.js';
import { TAG_BINS, tagBin } from '../wire/tag/bins.js';
import { tagOfRate } from '../wire/tag/units.js';
import { LoadCurve } from './load-curve.js';

/** Long enough to hold three key frames that are 2 s apart. */
const KEPT_SECONDS = 6.2;
/** The mean is over a whole number of the usual gaps between key frames. */
const MEAN_SECONDS = 4;
/** Shorter intervals are joined, so that the history has a bounded size. */
const LEAST_SECONDS = 0.08;
/** So many gaps within so many intervals, each under this part of the peak, make a load intermittent. */
const GAPS = { count: 3, intervals: 20, part: 0.1 };

export interface LoadInterval {
  seconds: number;
  bits: number;
}

/** The load offered in each interval of the last few seconds. As a curve, it is their mean. */
export class LoadHistory extends LoadCurve {
  /** Entry i of each is the bits offered with tags below bin i. */
  private intervals: { seconds: number; below: Float32Array }[] = [];
  private last: { at: number; bytes: Float64Array } | undefined;

  /** The load has stopped and come back several times of late, as an encoder's output does. */
  get isIntermittent(): boolean {
    const rates = this.intervals
      .slice(-GAPS.intervals)
      .map(({ below, seconds }) => below[TAG_BINS] / seconds);
    const lowRate = GAPS.part * most(rates);
    const ends = rates.filter((rate, i) => rate > lowRate && rates[i - 1] <= lowRate);
    return ends.length >= GAPS.count;
  }

  /** The bits that would have passed in each interval at this flow rate, oldest first. */
  passedIn(flowRate: number): LoadInterval[] {
    const bin = tagBin(tagOfRate(flowRate, this.scale.b0)) + 1;
    return this.intervals.map(({ seconds, below }) => ({ seconds, bits: below[bin] }));
  }

  /** Takes the filter's cumulative bytes by tag bin. They must not have gone back. */
  record(now: number, offeredBytes: Float64Array): void {
    const last = (this.last ??= { at: now, bytes: offeredBytes.slice() });
    const seconds = now - last.at;
    if (seconds < LEAST_SECONDS) return;
    const kept = this.intervals.reduce((total, interval) => total + interval.seconds, 0);
    const oldest = kept > KEPT_SECONDS ? this.intervals.shift() : undefined;
    const below = oldest?.below ?? new Float32Array(TAG_BINS + 1);
    for (let bin = 0, bits = 0; bin < TAG_BINS; bin++)
      below[bin + 1] = bits += 8 * (offeredBytes[bin] - last.bytes[bin]);
    this.intervals.push({ seconds, below });
    last.at = now;
    last.bytes.set(offeredBytes);
  }

  /** Brings the curve up to date. That is not done for each interval, since few loads need it. */
  average(): this {
    const { below, intervals } = this;
    below.fill(0);
    let seconds = 0;
    for (let i = intervals.length - 1; i >= 0 && seconds < MEAN_SECONDS - LEAST_SECONDS / 2; i--) {
      seconds += intervals[i].seconds;
      for (let bin = 1; bin <= TAG_BINS; bin++) below[bin] += intervals[i].below[bin];
    }
    for (let bin = 1; bin <= TAG_BINS; bin++) below[bin] /= seconds || 1;
    return this;
  }

  forget(): void {
    this.intervals = [];
    this.last = undefined;
  }
}

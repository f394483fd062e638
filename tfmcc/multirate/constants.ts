import { RATE_FLOAT } from '../../wire/tfmcc/numbers.js';
import { initialRate } from '../equation.js';

/** The limit of a receiver that a filter protects. */
export const NO_LIMIT = RATE_FLOAT.max;

/** The fastest receiver is sent this multiple of what its filter passes, so that it notices if that rises. */
export const HEADROOM = 1.08;

/** More loss than this with no queue is not random: it is a policer's, or a tiny buffer's. */
export const MAX_RANDOM_LOSS = 0.15;

/** Twelve full packets an RTT, near TCP's initial window (RFC 6928). */
export const startRate = (rttSeconds: number): number => 4 * initialRate(rttSeconds);

/** The class of an audience's size, 0 to 3: up to 8, 64, 512 receivers, or more. */
export function crowdOf(receivers: number): number {
  return [8, 64, 512].filter((size) => receivers > size).length;
}

/** The least time between a receiver's reports: 1,600 a second in all, up to 4,096 receivers. */
export const reportGapSeconds = (crowd: number): number => 0.005 * 8 ** crowd;

/** A receiver whose rates have not changed still reports this often. */
export const heartbeatSeconds = (crowd: number): number => Math.max(0.25, reportGapSeconds(crowd));

/** How long to wait before overloading a path again, when that has not brought out a filter. */
export const trialRestSeconds = (earlierFailures: number): number =>
  [15, 60, 120][Math.min(earlierFailures, 2)];

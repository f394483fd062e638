// The evidence rule says when a cut may begin. These functions say when one is worth its cost.
import { least, median, most } from '../../math/statistics.js';
import { STANDING_SECONDS } from '../evidence.js';
import { allocate, fairLevel, type Contenders } from './allocator.js';
import { LOSS, ONSET, PAUSE, PROBE, QUEUE, READING } from './constants.js';
import type { Estimator } from './estimator.js';
import { joined, lossOf, servedRate, type Reading } from './readings.js';
import type { SampleWindow } from './sample-window.js';

export interface OnsetContext {
  /** The senders are between two bursts. */
  isPaused: boolean;
  /** Untagged flows are left out of the contenders only because `fill` assumes that they wait apart. */
  mayShare: boolean;
  /** The router's own flow queues, such as fq_codel's, are dropping packets. */
  overflowsAlone: boolean;
}

/** Whether an open link should be cut now. */
export function onsetOf(
  estimator: Estimator,
  contenders: Contenders,
  { isPaused, mayShare, overflowsAlone }: OnsetContext,
): 'congested' | 'congested-as-before' | undefined {
  const { window, capacity } = estimator;
  const { offered, usual, competitors } = contenders;
  if (window.full.length === 0) return undefined;
  const { fullRate } = estimator;
  const fair = fairLevel(contenders, fullRate);
  // A link that is full at the rate which it had before needs no second drain probe.
  const isAsBefore = Math.abs(fullRate / capacity.measured - 1) < READING.agreement;
  if (isAsBefore && offered.highestFlowRate > (1 + READING.plainly) * fair)
    return 'congested-as-before';

  if (window.full.length < 2 || !isCongested(window, competitors.length > 0)) return undefined;
  // A lone flow has no other to be protected from, so it can wait for better evidence.
  const isAlone = competitors.length === 0 && (usual.isOneFlow || offered.isOneFlow);
  const needsSteadyRate = isAlone || mayHaveHiddenCrossTraffic(estimator, contenders);
  if (needsSteadyRate && !mayShare && !isSteadilyShort(window, overflowsAlone)) return undefined;

  const isOurQueue = competitors.length === 0 && window.secondsQueued > ONSET.ownQueueSeconds;
  if (isOurQueue && window.queueSeconds > window.targetSeconds) return 'congested';
  // A burst that overflows the queue loses less by that than it would by a cut.
  const hasLasted = !isPaused && usual.total > ONSET.lastingPart * offered.total;
  const wouldCut = [offered, usual].every((load) => {
    const { level } = allocate({ ...contenders, offered: load }, { capacity: fullRate }, 'probe');
    return level < load.highestFlowRate;
  });
  return hasLasted && wouldCut ? 'congested' : undefined;
}

/** No competitor is in sight, and the link has carried the whole load before. */
export function mayHaveHiddenCrossTraffic(estimator: Estimator, contenders: Contenders): boolean {
  const hasFitted = contenders.offered.total < (1 + READING.plainly) * estimator.carriedRate;
  return contenders.competitors.length === 0 && hasFitted;
}

/** Whether the loss or the delay is enough for a drain probe to tell anything. */
function isCongested(window: SampleWindow, hasCompetitors: boolean): boolean {
  const { full, readings, queueSeconds, isLossy } = window;
  // Tagged overload soon overflows or bloats a queue. Only competitors keep a short one standing.
  const isLong = joined(full.slice(-2)).standingSeconds > QUEUE.bloatSeconds;
  if ((isLong || hasCompetitors) && window.secondsQueued > ONSET.queuedSeconds) return true;
  // One gap in the replies may be an outage. Two mean overload.
  const gaps = full.filter(({ spanSeconds }) => spanSeconds > PAUSE.afterSeconds);
  if (gaps.filter((gap) => lossOf(gap) > LOSS.mostRandom).length > 1) return true;
  // A few losses with no queue are probably random, and would take a long probe to judge.
  const isTelling = joined(readings).lostPackets > PROBE.expectedLosses;
  return isLossy && (queueSeconds > QUEUE.noiseSeconds || isTelling);
}

/**
 * A link that is too slow falls short all the time, and delivers at one steady rate. Beside someone
 * else's TCP it falls short in waves, and what it delivers keeps changing. But no TCP can hide in a
 * flow queue, so there a large shortfall is enough.
 */
function isSteadilyShort({ short }: SampleWindow, overflowsAlone: boolean): boolean {
  const lasted = (seconds: number): Reading[] | undefined => {
    const start = short.findLastIndex((_, i) => {
      const whole = joined(short.slice(i));
      const isEnough = whole.packets >= ONSET.steadyPackets || whole.seconds >= STANDING_SECONDS;
      return whole.seconds >= seconds && isEnough;
    });
    // After lost probes one reading may be long enough, but a steady rate takes several to show.
    const first = Math.min(start, short.length - READING.lasting);
    return first < 0 ? undefined : short.slice(first);
  };
  const isSteady = (readings: Reading[]): boolean => {
    const third = Math.floor(readings.length / 3);
    const parts = [readings.slice(0, third), readings.slice(third, -third), readings.slice(-third)];
    const rates = parts.map(joined).map((part) => servedRate(part));
    const { packetBits, seconds } = joined(parts[0]);
    const isLevel =
      most(rates) - least(rates) < ONSET.steadyPart * most(rates) + packetBits / seconds;
    return isLevel && isServedEvenly(readings);
  };
  const brief = lasted(ONSET.farShortSeconds);
  if (brief && (overflowsAlone || isSteady(brief))) {
    const { taggedBits, seconds, sentBits, spanSeconds } = joined(brief);
    if (taggedBits / seconds < ((1 - LOSS.heavy) * sentBits) / spanSeconds) return true;
  }
  const long = lasted(ONSET.fallingShortSeconds);
  return long !== undefined && isSteady(long);
}

/**
 * Between two probes that both waited, a queue that holds nothing else serves our packets back to
 * back. Most such readings then show the very same rate, however few packets each holds.
 */
function isServedEvenly(readings: Reading[]): boolean {
  const rates = readings
    .filter(
      ({ lagSeconds, standingSeconds }) => lagSeconds > 0 && standingSeconds > QUEUE.targetSeconds,
    )
    .map((reading) => servedRate(reading));
  const usual = median(rates);
  const even = rates.filter((rate) => Math.abs(rate / usual - 1) < READING.agreement);
  return even.length >= ONSET.evenPart * rates.length;
}

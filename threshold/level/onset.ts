// The evidence rule says when a cut may begin. These functions say when one is worth its cost.
import { least, most } from '../../math/statistics.js';
import { allocate, fairLevel, type Contenders } from './allocator.js';
import { LOSS, ONSET, PAUSE, PROBE, QUEUE, READING, SHARE } from './constants.js';
import type { Estimator } from './estimator.js';
import { isOneRate, joined, lossOf, servedRate, type Reading } from './readings.js';
import type { SampleWindow } from './sample-window.js';

/** Whether an open link should be cut now. `isPaused` is true between the senders' bursts. */
export function onsetOf(
  estimator: Estimator,
  contenders: Contenders,
  isPaused: boolean,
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
  if (competitors.length === 0 && usual.isOneFlow && mayHoldOthers(window)) return undefined;
  if (mayHaveHiddenCrossTraffic(estimator, contenders) && !hasSlowed(window)) return undefined;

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

/**
 * Whether the untagged flows may be waiting in another queue. One sign is that the probes do not
 * wait where the tagged packets do. The other is TCP that thrives while they suffer heavy loss,
 * which in one queue only BBR does.
 */
export function suspectsSeparateQueue(
  { window }: Estimator,
  { competitors, usual }: Contenders,
  lossRatio: number,
): boolean {
  if (competitors.length === 0 || !window.isOverloaded) return false;
  if (window.latest.bypassesProbe && window.full.length === READING.window) return true;
  const thrives = competitors.some(({ isTcp, isSteady }) => isTcp && isSteady);
  return thrives && lossRatio > SHARE.mostLoss && !usual.isOneFlow;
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
 * A link that has slowed falls short all the time, and delivers at one steady rate. Beside someone
 * else's TCP it falls short in waves, and what it delivers keeps changing.
 */
function hasSlowed({ short }: SampleWindow): boolean {
  const lasted = (seconds: number): Reading[] | undefined => {
    const start = short.findLastIndex((_, i) => joined(short.slice(i)).seconds >= seconds);
    return start < 0 || short.length - start < READING.lasting ? undefined : short.slice(start);
  };
  const isSteady = (readings: Reading[]): boolean => {
    const third = Math.floor(readings.length / 3);
    const parts = [readings.slice(0, third), readings.slice(third, -third), readings.slice(-third)];
    const rates = parts.map(joined).map((part) => servedRate(part));
    const { packetBits, seconds } = joined(parts[0]);
    return most(rates) - least(rates) < ONSET.steadyPart * most(rates) + packetBits / seconds;
  };
  const brief = lasted(ONSET.farShortSeconds);
  if (brief && isSteady(brief)) {
    const { taggedBits, seconds, sentBits, spanSeconds } = joined(brief);
    if (taggedBits / seconds < ((1 - LOSS.heavy) * sentBits) / spanSeconds) return true;
  }
  const long = lasted(ONSET.fallingShortSeconds);
  return long !== undefined && isSteady(long);
}

/** A long queue that holds nothing but our packets serves them at one rate. */
function mayHoldOthers({ full, queueSeconds }: SampleWindow): boolean {
  return queueSeconds > QUEUE.bloatSeconds && (full.length < READING.window || !isOneRate(full));
}

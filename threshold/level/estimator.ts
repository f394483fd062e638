import { least } from '../../math/statistics.js';
import { BurstOverflow } from './burst-overflow.js';
import { Capacity } from './capacity.js';
import { BURST, CAPACITY, LOSS, PROBE, QUEUE, READING, SHARE } from './constants.js';
import { RandomLoss } from './random-loss.js';
import {
  isComplete,
  isOneRate,
  joined,
  saturatedRate,
  servedRate,
  taggedOnly,
  type Reading,
} from './readings.js';
import { SampleWindow } from './sample-window.js';

/** Where the waits in the readings come from. */
export interface DelayGauge {
  /** Declares the present delay to be that of an empty queue. */
  rebase(): void;
}

/** All that is believed about one queue: its capacity, its queueing delay and its random loss. */
export class Estimator {
  readonly capacity = new Capacity();
  readonly randomLoss = new RandomLoss();
  readonly window = new SampleWindow(this.randomLoss);
  readonly bursts = new BurstOverflow();
  /** The most tagged bit/s that the link has delivered for half a second. */
  carriedRate = 0;
  /** The part of the capacity that has lately been in use. */
  usedPart = 1;
  /** For how long the link has been busy while no tagged packet waited or was lost. */
  secondsFullWithoutUs = 0;

  private partial: Reading | undefined;
  /** The waits of the readings since the queue was last empty or overflowed, up to a limit. */
  private waits: number[] = [];
  private recentWaits: number[] = [];
  /** The queue that our excess has built where no probe waits, as the time to serve it. */
  private unseenQueueSeconds = 0;
  /** For how many seconds that queue has not drained. */
  private unseenQueueAge = 0;

  constructor(private readonly gauge: DelayGauge | undefined) {}

  /** The bit/s that the link served in the latest readings that showed it full. */
  get fullRate(): number {
    const { full, isOverloaded } = this.window;
    const counted = isOverloaded ? full.slice(-READING.lasting) : full;
    return saturatedRate(counted, (reading) => this.served(reading));
  }

  /** The part of the capacity to add or take away, so that the queue comes to its target. */
  get correction(): number {
    return this.correctionFor(this.window.queueSeconds);
  }

  /** The same for a bursty load, whose queue counts only as far as it outlasts the bursts. */
  get burstCorrection(): number {
    return Math.min(0, this.correctionFor(least(this.recentWaits)));
  }

  /** Bytes stay missing though less is sent, so they may be lost at random and not queued. */
  get suspectsRandomLoss(): boolean {
    return this.unseenQueueAge > CAPACITY.staleSeconds;
  }

  /** For how long the base delay and the random loss can be trusted without a drain probe. */
  get recheckSeconds(): number {
    if (this.suspectsRandomLoss) return CAPACITY.staleSeconds;
    // The router's own backlog is exact, so there only a random loss can go out of date.
    return this.gauge || this.randomLoss.ratio > 0 ? PROBE.everySeconds : Infinity;
  }

  /** The wait is no queue but a longer path, or a delay line. */
  get isPathDelay(): boolean {
    const { full, isLossy, isOverloaded, waitSpreadSeconds, queueSeconds } = this.window;
    // A queue that is always full has a steady wait too, but it drops packets.
    if (!this.gauge || full.length < READING.window || isOverloaded || isLossy) return false;
    // A queue that stands is served at one rate, and grows or shrinks when the load changes.
    return waitSpreadSeconds < Math.min(QUEUE.noiseSeconds, queueSeconds / 2) && !isOneRate(full);
  }

  /**
   * Many probes had the very same, lowest wait. In a queue each also waits for the rest of the
   * packet in service, which differs every time, so these probes met none.
   */
  get hasDelayFloor(): boolean {
    const { waits } = this;
    if (!this.gauge || waits.length < QUEUE.floorReadings) return false;
    const { latest } = this.window;
    const packetSeconds = latest.packetBits / Math.max(CAPACITY.least, servedRate(latest));
    const top = least(waits) + Math.min(QUEUE.noiseSeconds, packetSeconds) * QUEUE.floorWidth;
    return waits.filter((wait) => wait <= top).length >= QUEUE.floorPart * waits.length;
  }

  /** Joins parts until they make a whole reading, and then returns it. */
  add(part: Reading, configuredSeconds: number | undefined): Reading | undefined {
    this.bursts.add(part);
    const reading = this.partial ? joined([this.partial, part]) : part;
    this.partial = isComplete(reading) ? undefined : reading;
    if (this.partial) return undefined;
    const { window } = this;
    this.randomLoss.observe(reading);
    window.add(reading, configuredSeconds);

    this.recentWaits = [...this.recentWaits, reading.queueSeconds].slice(-BURST.standingReadings);
    const isStanding = window.isQueued && !window.overflowed(reading);
    this.waits = isStanding
      ? [...this.waits, reading.queueSeconds].slice(-QUEUE.floorReadings)
      : [];
    if (window.readings.length === READING.window) {
      const { taggedBits, seconds, spanSeconds } = joined(window.readings);
      this.carriedRate = Math.max(this.carriedRate, taggedBits / Math.max(seconds, spanSeconds));
    }
    return reading;
  }

  /** Call after each reading while the load is held to the capacity. */
  trackCapacity(isContested: boolean, now: number): void {
    const { capacity, window } = this;
    const { latest, full } = window;
    const used = Math.min(1, this.served(latest) / capacity.measured);
    this.usedPart += Math.min(1, latest.seconds / SHARE.memorySeconds) * (used - this.usedPart);
    this.trackUnseenQueue(latest);
    const isBusy =
      servedRate(joined(window.readings)) > (1 - READING.agreement) * capacity.measured;
    const isClear = latest.standingSeconds < QUEUE.noiseSeconds && !window.overflowed(latest);
    // TCP leaves the link idle for moments, so those count against it and do not start it again.
    const busySeconds = this.secondsFullWithoutUs + (isBusy ? latest.seconds : -latest.seconds);
    this.secondsFullWithoutUs = isClear ? Math.max(0, busySeconds) : 0;

    const unseenPackets = (this.unseenQueueSeconds * capacity.measured) / latest.packetBits;
    const isQueued =
      unseenPackets > QUEUE.leastPackets && this.unseenQueueSeconds > QUEUE.noiseSeconds;
    this.unseenQueueAge = isQueued ? this.unseenQueueAge + latest.seconds : 0;
    if (full.length === 0 && !isQueued) capacity.search(this.provenRate, now);
    else {
      if (window.overflowed(latest)) capacity.onOverflow(now);
      // One full reading ends a search, but it may be a stall, so it measures nothing.
      capacity.measure(full.length <= 1 ? capacity.measured : this.fullRateOrSlowFall);
    }
    capacity.review(latest, {
      hasStayedFull: full.length >= READING.lasting,
      isCongested: isContested || window.isLossy || window.queueSeconds > window.targetSeconds,
      isContested,
    });
  }

  /** The delay that stands now is the path's own. */
  rebase(): void {
    this.gauge?.rebase();
    this.window.forget();
    this.waits = [];
    this.unseenQueueSeconds = this.unseenQueueAge = 0;
  }

  /** The readings are of other traffic from now on, so the old rates no longer apply. */
  forgetRates(): void {
    this.capacity.reset(Infinity);
    this.carriedRate = 0;
    this.window.forget();
  }

  private correctionFor(queueSeconds: number): number {
    const { readings, latest, targetSeconds } = this.window;
    if (readings.length === 0) return 0;
    const error = latest.bypassesProbe ? -this.unseenQueueSeconds : targetSeconds - queueSeconds;
    return Math.max(-QUEUE.deepestCut, error / responseSeconds(latest));
  }

  /** With light loss and no queue the link may have idled, and then its rate is not its capacity. */
  private get fullRateOrSlowFall(): number {
    const { latest, queueSeconds, isOverloaded } = this.window;
    const mayHaveIdled = queueSeconds < QUEUE.noiseSeconds && !isOverloaded;
    const slowFall = this.capacity.measured * (1 - CAPACITY.slowFall * latest.seconds);
    return Math.max(this.fullRate, mayHaveIdled ? slowFall : 0);
  }

  /** The bit/s that the link has shown it can serve. One reading may hold a packet too many. */
  private get provenRate(): number {
    const { latest, readings } = this.window;
    const lately = this.served(joined(readings));
    return Math.max(lately, this.served(latest) - latest.packetBits / latest.seconds);
  }

  /** Where no probe waits in the queue, it is followed by what goes in less what comes out. */
  private trackUnseenQueue(reading: Reading): void {
    const { bypassesProbe, sentBits, spanSeconds, seconds } = reading;
    const { measured } = this.capacity;
    const keptRate = (sentBits / spanSeconds) * (1 - LOSS.margin * this.randomLoss.ratio);
    const excessRate = keptRate - servedRate(taggedOnly(reading));
    // A queue that holds anything is served at the full rate. Otherwise the bytes were lost.
    const isEmpty = this.served(joined(this.window.readings)) < QUEUE.idlePart * measured;
    const memorySeconds = isEmpty ? responseSeconds(reading) : QUEUE.unseenSeconds;
    const left = this.unseenQueueSeconds * Math.exp(-seconds / memorySeconds);
    const queued = Math.min(QUEUE.bloatSeconds, left + (excessRate * seconds) / measured);
    this.unseenQueueSeconds = bypassesProbe ? Math.max(0, queued) : 0;
  }

  /** In bit/s. Packets that were lost at random took their turn on the link too. */
  private served(reading: Reading): number {
    const { ratio } = this.randomLoss;
    const stands = reading.standingSeconds >= QUEUE.noiseSeconds;
    if (ratio === 0 || !stands || this.window.overflowed(reading))
      return servedRate(reading) / (1 - ratio);
    return (reading.sentBits + reading.untaggedBits / (1 - ratio)) / reading.seconds;
  }
}

/** The time in which an error in the queue's length is made good. */
function responseSeconds({ seconds, lagSeconds }: Reading): number {
  return Math.max(QUEUE.responseSeconds, READING.window * seconds) + 2 * lagSeconds;
}

import { least, mean, sum } from '../../math/statistics.js';
import type { LoadHistory } from '../load-history.js';
import { hasExcessBursts, type BurstLimits } from './bursts.js';
import { BURST, LOSS, PROBE, QUEUE, READING } from './constants.js';
import { servedRate, type Reading } from './readings.js';

/** What one reading shows of a link that may have idled during it. Rates are in bit/s. */
interface BurstReading {
  seconds: number;
  servedRate: number;
  /** The capacity is at least this much, and at most that much. */
  lowerBound: number;
  upperBound: number;
  packets: number;
  missingPackets: number;
  waitSeconds: number;
  queuedBits: number;
  /** Packets were dropped beside a long queue, and so not at random. */
  hasOverflowed: boolean;
}

/**
 * Notices an overload that comes in bursts, such as video with large key frames. The link is never
 * evenly full then, so a drain probe cannot judge it. But each long queue says something of its rate.
 */
export class BurstOverflow {
  /** The bit/s that the link is known to serve. */
  measured = Infinity;
  /** The link serves less than it did, or someone else has come to share it. */
  hasSlowed = false;
  /** False from when a cut begins until the overflows have stopped for a while. */
  hasHelped = true;
  /** What is measured, plus a step upwards for as long as no queue speaks against that. */
  private assumed = Infinity;
  private roomSeconds = Infinity;
  private fullRoomSeconds = Infinity;
  private secondsSinceDrop = Infinity;
  private readings: BurstReading[] = [];

  get limits(): BurstLimits {
    const queues = latest(this.readings, BURST.gapSeconds / 2).map((one) => one.queuedBits);
    const standingSeconds = least(queues) / this.measured;
    return { capacity: this.assumed, roomSeconds: this.roomSeconds, standingSeconds };
  }

  /** Whether much was lost in the last second. */
  get losesMuch(): boolean {
    const recent = latest(this.readings, BURST.gapSeconds / 2);
    const total = (of: (one: BurstReading) => number): number => sum(recent.map(of));
    return total((one) => one.missingPackets) > LOSS.heavy * total((one) => one.packets);
  }

  /** A burst that fills the queue may have left it before the next reading. */
  get hasShortQueue(): boolean {
    return this.fullRoomSeconds < BURST.shortQueueSeconds;
  }

  add(reading: Reading): void {
    const { seconds, queueSeconds, packetBits, areDropsSeen, missingPackets } = reading;
    const rate = servedRate(reading);
    const before = this.readings.at(-1);
    // Two probes in a row, with no data between them, show the queue but not its rate.
    const knownRate = rate || (before?.servedRate ?? 0);
    const queuedBits = queueSeconds * knownRate;
    const bitsBefore = before?.queuedBits ?? 0;
    const hasDrops = areDropsSeen && missingPackets > 0;
    const rateError = packetBits / seconds;
    this.readings.push({
      seconds,
      servedRate: knownRate,
      // An idle shaper saves up a burst, which is no part of its rate.
      lowerBound: bitsBefore > 0 && rate > 0 ? rate - rateError : 0,
      upperBound: rate > 0 ? (rate + rateError) / this.busyPart(reading, bitsBefore) : Infinity,
      packets: reading.packets,
      missingPackets,
      waitSeconds: queueSeconds,
      queuedBits,
      hasOverflowed:
        hasDrops && Math.max(bitsBefore, queuedBits) > BURST.overflowPart * this.bufferBits,
    });
    this.readings = latest(this.readings, BURST.memorySeconds);
  }

  /** Whether the last seconds show such an overload. If so, it takes the link's figures from them. */
  detect(history: LoadHistory): boolean {
    const overflows = (seconds: number): number =>
      latest(this.readings, seconds).filter((one) => one.hasOverflowed).length;
    if (overflows(QUEUE.responseSeconds) === 0 || overflows(Infinity) < BURST.count) return false;
    const { lower, upper, capacity } = boundsOf(this.readings);
    // Beside traffic that nobody sees, no one rate would explain all the readings.
    if (!(capacity > 0) || lower > (1 + READING.agreement) * upper) return false;
    if (history.average().total < (1 + READING.agreement) * upper) return false;
    if (!hasExcessBursts(history, capacity, BURST.count)) return false;

    this.measured = this.assumed = capacity;
    this.roomSeconds = this.fullRoomSeconds = (BURST.bufferPart * this.bufferBits) / capacity;
    this.secondsSinceDrop = 0;
    this.hasSlowed = this.hasHelped = false;
    return true;
  }

  /** Call after each reading while the bursts are being cut. Each further overflow takes room away. */
  track({ seconds, lagSeconds }: Reading): void {
    const recent = latest(this.readings, BURST.gapSeconds);
    const { upper, capacity } = boundsOf(recent);
    this.hasSlowed = Math.min(upper, this.rateWhileStanding) < (1 - PROBE.depth) * this.measured;
    this.measured = Math.max(this.measured, capacity);
    const isFull = recent.some(
      (one) => one.hasOverflowed || one.upperBound < BURST.fullFactor * this.assumed,
    );
    this.assumed = isFull ? this.measured : this.assumed * (1 + BURST.searchGrowth * seconds);

    this.secondsSinceDrop += seconds;
    this.hasHelped ||= this.secondsSinceDrop > BURST.gapSeconds;
    const isNewDrop = this.secondsSinceDrop > QUEUE.responseSeconds + lagSeconds;
    if (isNewDrop && recent[recent.length - 1].hasOverflowed) {
      const step = (1 - BURST.shrinkFactor) * Math.max(this.roomSeconds, QUEUE.bloatSeconds);
      this.roomSeconds -= step;
      this.secondsSinceDrop = 0;
    } else if (this.secondsSinceDrop > BURST.regrowAfterSeconds) {
      this.roomSeconds += (this.fullRoomSeconds - this.roomSeconds) * BURST.regrowth * seconds;
    }
  }

  /** The overflows so far have been dealt with, and are no reason for another cut. */
  forget(): void {
    this.readings = [];
  }

  private get bufferBits(): number {
    return thirdHighest(this.readings.map(({ queuedBits }) => queuedBits));
  }

  /** The bit/s served in the last second, if a long queue stood all the while. Else Infinity. */
  private get rateWhileStanding(): number {
    const recent = latest(this.readings, BURST.gapSeconds / 2);
    const [waits, longest] = [recent, this.readings].map((some) =>
      some.map((one) => one.waitSeconds),
    );
    if (!(least(waits) > BURST.longPart * thirdHighest(longest))) return Infinity;
    const bits = sum(recent.map((one) => one.servedRate * one.seconds));
    return bits / sum(recent.map((one) => one.seconds));
  }

  /** The part of a reading's time in which the link cannot have been idle. */
  private busyPart(reading: Reading, bitsBefore: number): number {
    const { seconds, queueSeconds, lagSeconds } = reading;
    if (queueSeconds < QUEUE.targetSeconds) return 0;
    // The link was busy for as long as the probe waited.
    if (lagSeconds > 0) return Math.min(1, queueSeconds / seconds);
    // The router's own qdisc was, until its earlier backlog had left. A small one proves nothing.
    const backlogPart = bitsBefore / (servedRate(reading) * seconds);
    const isLarge =
      backlogPart > 1 + READING.plainly || bitsBefore > BURST.longPart * this.bufferBits;
    return isLarge ? Math.min(1, backlogPart) : 0;
  }
}

// A stall spoils two readings, so the two most extreme never count.
const thirdLowest = (values: number[]): number =>
  values.sort((a, b) => a - b).at(READING.lasting - 1) ?? Infinity;
const thirdHighest = (values: number[]): number =>
  Math.max(0, -thirdLowest(values.map((value) => -value)));

function boundsOf(readings: BurstReading[]): Record<'lower' | 'upper' | 'capacity', number> {
  const lower = thirdHighest(readings.map(({ lowerBound }) => lowerBound));
  const upper = thirdLowest(readings.map(({ upperBound }) => upperBound));
  const busy = readings.filter(
    ({ lowerBound, servedRate }) => lowerBound > 0 && servedRate >= lower,
  );
  const capacity = lower > 0 ? Math.min(upper, mean(busy.map((one) => one.servedRate))) : 0;
  return { lower, upper, capacity };
}

/** The readings of the last `seconds`, and at least one. */
function latest(readings: BurstReading[], seconds: number): BurstReading[] {
  let left = sum(readings.map((one) => one.seconds));
  return readings.slice(readings.findIndex((one) => (left -= one.seconds) < seconds));
}

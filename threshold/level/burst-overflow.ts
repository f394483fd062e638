import { most, sum } from '../../math/statistics.js';
import type { LoadHistory } from '../load-history.js';
import { isExcessBursty } from './bursts.js';
import { BURST, QUEUE, READING } from './constants.js';
import { servedRate, type Reading } from './readings.js';

/**
 * Notices an overload that comes in bursts, as from an encoder that writes a few times a second.
 * Each burst overflows the queue, which then drains, so the link never looks full for long.
 */
export class BurstOverflow {
  /** The bit/s that the link served while it had a queue. */
  capacity = Infinity;
  /** The wait that a burst may cause, as `levelForBursts` works it out. */
  roomSeconds = Infinity;
  private readings: Reading[] = [];
  private secondsSinceDrop = Infinity;
  private fullRoomSeconds = Infinity;

  add(reading: Reading): void {
    this.readings.push(reading);
    while (this.seconds > BURST.memorySeconds && this.readings.length > 1) this.readings.shift();
  }

  /** Whether the last seconds show such an overload. If so, it takes the link's figures from them. */
  detect(history: LoadHistory): boolean {
    const { readings } = this;
    if (countOverflows(readings) < BURST.count) return false;
    const capacity = this.busyRate;
    // The router's own qdisc gives its wait at the rate of a time in which it may have idled.
    const waitOf = (one: Reading): number =>
      one.queueSeconds * (one.lagSeconds > 0 ? 1 : servedRate(one) / capacity);
    const bufferSeconds = most(readings.map(waitOf));
    // In a shorter buffer no reading is sure to be of a busy link, so the capacity is unknown.
    if (!(
      capacity > 0 &&
      bufferSeconds > QUEUE.bloatSeconds &&
      history.average().total > (1 + READING.plainly) * capacity
    ))
      return false;
    if (!isExcessBursty(history, capacity)) return false;
    this.capacity = capacity;
    this.roomSeconds = this.fullRoomSeconds = BURST.bufferPart * bufferSeconds;
    this.secondsSinceDrop = 0;
    return true;
  }

  /** Call after each reading while the bursts are being cut. Each further overflow takes room away. */
  track(reading: Reading): void {
    this.secondsSinceDrop += reading.seconds;
    this.capacity = Math.max(this.capacity, this.busyRate);
    if (hasDrops(reading) && this.secondsSinceDrop > QUEUE.responseSeconds + reading.lagSeconds) {
      this.roomSeconds *= BURST.shrinkFactor;
      this.secondsSinceDrop = 0;
    } else if (this.secondsSinceDrop > BURST.regrowAfterSeconds) {
      const grown = this.roomSeconds * (1 + BURST.regrowth * reading.seconds);
      this.roomSeconds = Math.min(this.fullRoomSeconds, grown);
    }
  }

  private get seconds(): number {
    return sum(this.readings.map(({ seconds }) => seconds));
  }

  /** One packet is taken off, which a reading may hold too many. */
  private get busyRate(): number {
    const busy = this.readings.filter(
      ({ standingSeconds }) => standingSeconds > QUEUE.targetSeconds,
    );
    return most(busy.map((one) => servedRate(one) - one.packetBits / one.seconds));
  }
}

const hasDrops = (one: Reading): boolean => one.areDropsSeen && one.missingPackets > 0;

/** How many times the queue overflowed and then drained to half or less. */
function countOverflows(readings: Reading[]): number {
  const drainedSeconds = most(readings.map(({ queueSeconds }) => queueSeconds)) / 2;
  let [count, hasOverflowed] = [0, false];
  for (const reading of readings) {
    if (hasDrops(reading)) hasOverflowed = true;
    else if (hasOverflowed && reading.queueSeconds < drainedSeconds)
      [count, hasOverflowed] = [count + 1, false];
  }
  return count;
}

import { CAPACITY, LOSS, QUEUE, READING } from './constants.js';
import { RandomLoss } from './random-loss.js';
import {
  isComplete,
  joined,
  lossOf,
  servedRate,
  steadyRate,
  withoutBursts,
  type Reading,
} from './readings.js';

/** The last few readings of one bottleneck, and what they say of congestion. */
export class Evidence {
  readonly randomLoss = new RandomLoss();
  readings: Reading[] = [];
  /** The latest readings, as far back as each shows a full link. */
  full: Reading[] = [];
  /** For how long the queue has been longer than wanted. */
  longQueueSeconds = 0;
  targetSeconds: number | undefined;
  private partial: Reading | undefined;
  /** The longest wait seen since the queue last kept overflowing: about its size. */
  private bufferSeconds = Infinity;

  get latest(): Reading {
    return this.readings[this.readings.length - 1];
  }

  /** One late probe is a stalled process; a queue delays them all. */
  get queueSeconds(): number {
    const { latest } = this;
    return lossOf(latest) > LOSS.heavy ? latest.queueSeconds : latest.standingSeconds;
  }

  get wantedSeconds(): number {
    const usual = Math.max(QUEUE.targetSeconds, QUEUE.leastPackets * this.packetSeconds);
    return Math.min(this.targetSeconds ?? usual, this.bufferSeconds / 2);
  }

  /** Loss that is neither chance nor one burst. */
  get isLossy(): boolean {
    const lossy = this.readings.filter(({ lostPackets }) => lostPackets > 0);
    return (
      lossy.length >= READING.lasting && this.randomLoss.isExceededBy(withoutBursts(this.readings))
    );
  }

  /** Far more is sent than gets through. */
  get isOverloaded(): boolean {
    const least = this.randomLoss.ratio + LOSS.heavy;
    return this.readings.slice(-2).every((reading) => lossOf(reading) > least);
  }

  get isCongested(): boolean {
    const { readings, latest } = this;
    const isBloated =
      this.full.length >= READING.lasting &&
      joined(readings.slice(-2)).standingSeconds > QUEUE.bloatSeconds;
    return (
      isBloated ||
      this.longQueueSeconds > QUEUE.standingSeconds ||
      (this.isLossy && latest.lostPackets > 0)
    );
  }

  private get packetSeconds(): number {
    const whole = joined(this.readings);
    return whole.packetBits / Math.max(CAPACITY.least, servedRate(whole));
  }

  /** False while it waits for more to join. */
  add(part: Reading): boolean {
    const reading = this.partial ? joined([this.partial, part]) : part;
    this.partial = isComplete(reading) ? undefined : reading;
    if (this.partial) return false;
    this.readings = [...this.readings, reading].slice(-READING.window);
    this.randomLoss.observe(reading);

    const longest = Math.max(...this.readings.map(({ queueSeconds }) => queueSeconds));
    this.bufferSeconds = this.isLossy ? longest : Math.max(this.bufferSeconds, longest);
    const { wantedSeconds } = this;
    const isQueued = reading.standingSeconds > Math.max(QUEUE.noiseSeconds, wantedSeconds / 4);
    // A link that delivers nothing has stalled, which no cut relieves.
    const isFull = (isQueued || this.overflowed(reading)) && servedRate(reading) > CAPACITY.least;
    this.full = isFull ? [...this.full, reading].slice(-READING.window) : [];
    const isLong = isFull && isQueued && reading.standingSeconds > wantedSeconds / 2;
    this.longQueueSeconds = isLong ? this.longQueueSeconds + reading.seconds : 0;
    return true;
  }

  /** The readings so far were taken against a wrong idea of the empty link. */
  forget(): void {
    this.readings = [{ ...this.latest, queueSeconds: 0, standingSeconds: 0 }];
    this.full = [];
    this.longQueueSeconds = 0;
  }

  overflowed(reading = this.latest): boolean {
    return this.randomLoss.isExceededBy(reading) || (reading.lostPackets > 0 && this.isLossy);
  }

  /** The bit/s served in one reading, with the packets that were lost at random. */
  readonly served = (reading: Reading): number =>
    servedRate(
      reading,
      this.overflowed(reading) || this.randomLoss.ratio === 0
        ? this.randomLoss.ratio
        : Math.min(0.5, lossOf(reading)),
    );

  /** The bit/s that the link serves while it is full. */
  get fullRate(): number {
    return steadyRate(
      this.isOverloaded ? this.full.slice(-READING.lasting) : this.full,
      this.served,
    );
  }
}

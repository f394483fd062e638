import { least, most } from '../../math/statistics.js';
import { CAPACITY, LOSS, QUEUE, READING, SHARE } from './constants.js';
import type { RandomLoss } from './random-loss.js';
import { joined, lossOf, servedRate, withoutBursts, type Reading } from './readings.js';

const MAX_SHORT_READINGS = 32;

/** The last few readings of one queue, and for how long each kind of reading has lasted. */
export class SampleWindow {
  readings: Reading[] = [];
  /** The latest readings, as far back as each one shows a full link. */
  full: Reading[] = [];
  /** There is loss that is neither random nor a single burst. */
  isLossy = false;
  /** The length of queue to aim for. */
  targetSeconds = QUEUE.targetSeconds;
  /** The longest wait since the queue last kept overflowing, which is about the buffer's size. */
  bufferSeconds = Infinity;
  /** The latest readings, as far back as a full link has delivered less than was sent in each. */
  short: Reading[] = [];
  /** For how long the queue has not been empty. */
  secondsQueued = 0;
  /** For how long the link has been full, without a break. */
  secondsFull = 0;
  private packetSeconds = 0;
  private secondsSinceCongestion = Infinity;
  private secondsSinceLoss = Infinity;

  constructor(private readonly randomLoss: RandomLoss) {}

  get latest(): Reading {
    return this.readings[this.readings.length - 1];
  }

  /** The wait that two probes in a row had. One late probe may only mean a stalled process. */
  get queueSeconds(): number {
    return this.readings.at(-1)?.standingSeconds ?? 0;
  }

  get isQueued(): boolean {
    const { targetSeconds, packetSeconds } = this;
    const leastSeconds = Math.max(targetSeconds / 4, QUEUE.packetPart * packetSeconds);
    return this.queueSeconds > Math.max(QUEUE.noiseSeconds, leastSeconds);
  }

  /** Far more is sent than gets through. */
  get isOverloaded(): boolean {
    const heavy = this.randomLoss.ratio + LOSS.heavy;
    return this.readings.slice(-2).every((reading) => lossOf(reading) > heavy);
  }

  /** The queue has lately overflowed, or been far longer than the target. */
  get wasCongestedLately(): boolean {
    return this.secondsSinceCongestion < CAPACITY.staleSeconds;
  }

  get overflowedLately(): boolean {
    return this.secondsSinceLoss < SHARE.memorySeconds && this.randomLoss.ratio === 0;
  }

  /** How far apart the waits of the full readings are. */
  get waitSpreadSeconds(): number {
    const waits = this.full.map(({ queueSeconds }) => queueSeconds);
    return most(waits) - least(waits);
  }

  overflowed(reading: Reading): boolean {
    return this.randomLoss.isExceededBy(reading) || (reading.lostPackets > 0 && this.isLossy);
  }

  /** `configuredSeconds` is the operator's `queue_target`. */
  add(reading: Reading, configuredSeconds: number | undefined): void {
    const readings = (this.readings = [...this.readings, reading].slice(-READING.window));
    const lossy = readings.filter(({ lostPackets }) => lostPackets > 0).length;
    this.isLossy =
      lossy >= READING.lasting && this.randomLoss.isExceededBy(withoutBursts(readings));

    const whole = joined(readings);
    const longest = most(readings.map(({ queueSeconds }) => queueSeconds));
    this.packetSeconds = whole.packetBits / Math.max(CAPACITY.least, servedRate(whole));
    const usual = Math.max(QUEUE.targetSeconds, QUEUE.leastPackets * this.packetSeconds);
    this.bufferSeconds = this.isLossy ? longest : Math.max(this.bufferSeconds, longest);
    this.targetSeconds = Math.min(
      configuredSeconds ?? usual,
      QUEUE.bufferPart * this.bufferSeconds,
    );

    const { seconds } = reading;
    const overflowed = this.overflowed(reading);
    // A link that delivers nothing has stalled, and no cut would relieve that.
    const isFull = (this.isQueued || overflowed) && servedRate(reading) > CAPACITY.least;
    this.full = isFull ? [...this.full, reading].slice(-READING.window) : [];

    const sentRate = whole.sentBits / whole.spanSeconds;
    const isShort = isFull && whole.taggedBits / whole.seconds < (1 - LOSS.tolerated) * sentRate;
    const isCongested = overflowed || this.queueSeconds > 2 * this.targetSeconds;
    this.secondsFull = isFull ? this.secondsFull + seconds : 0;
    this.secondsQueued = isFull && this.isQueued ? this.secondsQueued + seconds : 0;
    this.short = isShort ? [...this.short, reading].slice(-MAX_SHORT_READINGS) : [];
    this.secondsSinceCongestion = isCongested ? 0 : this.secondsSinceCongestion + seconds;
    this.secondsSinceLoss = reading.lostPackets > 0 ? 0 : this.secondsSinceLoss + seconds;
  }

  /** Drops the readings so far, which were taken against another base delay or of other traffic. */
  forget(): void {
    this.readings = this.readings
      .slice(-1)
      .map((latest) => ({ ...latest, queueSeconds: 0, standingSeconds: 0 }));
    this.full = [];
    this.short = [];
    this.secondsQueued = 0;
  }
}

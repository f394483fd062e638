import { CAPACITY, LOSS, PAUSE, QUEUE, READING } from './constants.js';
import { RandomLoss } from './random-loss.js';
import {
  isComplete,
  joined,
  lossOf,
  saturatedRate,
  servedRate,
  withoutBursts,
  type Reading,
} from './readings.js';

/** The last few readings of one bottleneck, and what they say of congestion. */
export class Evidence {
  readonly randomLoss = new RandomLoss();
  readings: Reading[] = [];
  /** The latest readings, as far back as each shows a full link. */
  full: Reading[] = [];
  /** Loss that is neither chance nor one burst. */
  isLossy = false;
  /** The queue to keep, in seconds. */
  wantedSeconds = QUEUE.targetSeconds;
  private partial: Reading | undefined;
  private standingForSeconds = 0;
  /** The tagged bit/s that the link carried when it last had room throughout a window. */
  private carriedRate = 0;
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

  /** Far more is sent than gets through. */
  get isOverloaded(): boolean {
    const least = this.randomLoss.ratio + LOSS.heavy;
    return this.readings.slice(-2).every((reading) => lossOf(reading) > least);
  }

  /** The queue is well beyond what we keep there ourselves, or overflows. */
  get isCrowded(): boolean {
    return this.overflowed(this.latest) || this.queueSeconds > 2 * this.wantedSeconds;
  }

  /** The bit/s that the link has shown that it can serve. One reading may hold a packet too many. */
  get provenRate(): number {
    const { latest } = this;
    return Math.max(
      this.served(latest) - latest.packetBits / latest.seconds,
      this.served(joined(this.readings)),
    );
  }

  /** The bit/s that the link serves while it is full. */
  get fullRate(): number {
    const full = this.isOverloaded ? this.full.slice(-READING.lasting) : this.full;
    return saturatedRate(full, (reading) => this.served(reading));
  }

  /** Tagged overload soon overflows or bloats a queue. Only competitors keep a short one standing. */
  isCongested(offeredRate: number, hasCompetitors: boolean): boolean {
    const lasting = this.full.slice(-READING.lasting);
    const isLong =
      lasting.length === READING.lasting &&
      joined(lasting.slice(1)).standingSeconds > QUEUE.bloatSeconds;
    const loadHasRisen = offeredRate > (1 + LOSS.heavy) * this.carriedRate;
    const isBloated = isLong && (loadHasRisen || this.standingForSeconds > QUEUE.patienceSeconds);
    const stands = hasCompetitors && this.standingForSeconds > QUEUE.standingSeconds;
    // An outage loses probes too, but only once.
    const losesProbes =
      this.isOverloaded &&
      this.full.filter(({ seconds }) => seconds > PAUSE.afterSeconds).length > 1;
    return isBloated || stands || losesProbes || this.isLossy;
  }

  /** False while it waits for more to join. `targetSeconds` is a configured queue to keep. */
  add(part: Reading, targetSeconds: number | undefined): boolean {
    const reading = this.partial ? joined([this.partial, part]) : part;
    this.partial = isComplete(reading) ? undefined : reading;
    if (this.partial) return false;
    const readings = (this.readings = [...this.readings, reading].slice(-READING.window));
    this.randomLoss.observe(reading);
    const lossy = readings.filter(({ lostPackets }) => lostPackets > 0);
    this.isLossy =
      lossy.length >= READING.lasting && this.randomLoss.isExceededBy(withoutBursts(readings));
    this.chooseQueue(targetSeconds);

    const isQueued = reading.standingSeconds > Math.max(QUEUE.noiseSeconds, this.wantedSeconds / 4);

    // A link that delivers nothing has stalled, which no cut relieves.
    const isFull = (isQueued || this.overflowed(reading)) && servedRate(reading) > CAPACITY.least;
    this.full = isFull ? [...this.full, reading].slice(-READING.window) : [];
    this.standingForSeconds = isFull && isQueued ? this.standingForSeconds + reading.seconds : 0;
    if (readings.every(({ queueSeconds }) => queueSeconds < QUEUE.bloatSeconds) && !isFull) {
      const { taggedBits, seconds } = joined(readings);
      this.carriedRate = taggedBits / seconds;
    }
    return true;
  }

  /** The readings so far were taken against a wrong idea of the empty link. */
  forget(): void {
    this.readings = [{ ...this.latest, queueSeconds: 0, standingSeconds: 0 }];
    this.full = [];
    this.standingForSeconds = 0;
  }

  overflowed(reading: Reading): boolean {
    return this.randomLoss.isExceededBy(reading) || (reading.lostPackets > 0 && this.isLossy);
  }

  /** In bit/s. Packets that were lost at random took their turn too. */
  served(reading: Reading): number {
    const { ratio } = this.randomLoss;
    if (ratio === 0 || this.overflowed(reading)) return servedRate(reading) / (1 - ratio);
    return (reading.sentBits + reading.untaggedBits / (1 - ratio)) / reading.seconds;
  }

  private chooseQueue(targetSeconds: number | undefined): void {
    const whole = joined(this.readings);
    const longest = Math.max(...this.readings.map(({ queueSeconds }) => queueSeconds));
    this.bufferSeconds = this.isLossy ? longest : Math.max(this.bufferSeconds, longest);
    const packetSeconds = whole.packetBits / Math.max(CAPACITY.least, servedRate(whole));
    const usual = Math.max(QUEUE.targetSeconds, QUEUE.leastPackets * packetSeconds);
    this.wantedSeconds = Math.min(targetSeconds ?? usual, QUEUE.bufferPart * this.bufferSeconds);
  }
}

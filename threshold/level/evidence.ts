import { least, most } from '../../math/statistics.js';
import { CAPACITY, LOSS, PAUSE, QUEUE, READING, SHARE, TRIAL } from './constants.js';
import { RandomLoss } from './random-loss.js';
import {
  isComplete,
  isOneRate,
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
  /** The queue to keep. */
  wantedSeconds = QUEUE.targetSeconds;

  private partial: Reading | undefined;
  /** For how long a queue has stood, has not been crowded, and has lost nothing. */
  private readonly spell = { standing: 0, calm: Infinity, lossless: Infinity };
  /** The tagged bit/s that the link carried when it last had room. */
  private carriedRate = 0;
  /** The longest wait seen since the queue last kept overflowing: about its size. */
  private bufferSeconds = Infinity;

  get latest(): Reading {
    return this.readings[this.readings.length - 1];
  }

  /** One late probe is a stalled process; a queue delays them all. */
  get queueSeconds(): number {
    return this.latest.standingSeconds;
  }

  get lossRatio(): number {
    return lossOf(withoutBursts(this.readings));
  }

  /** Far more is sent than gets through. */
  get isOverloaded(): boolean {
    const heavy = this.randomLoss.ratio + LOSS.heavy;
    return this.readings.slice(-2).every((reading) => lossOf(reading) > heavy);
  }

  /** A queue that stands is served at one rate. A wait that ignores the rate is a longer path. */
  get isPathDelay(): boolean {
    const { full } = this;
    if (full.length < READING.window || this.isOverloaded) return false;
    const waits = full.map(({ queueSeconds }) => queueSeconds);
    const isFixed = most(waits) - least(waits) < Math.min(QUEUE.noiseSeconds, least(waits) / 2);
    return isFixed && !isOneRate(full);
  }

  /** A long queue that holds nothing else serves our packets at one rate. */
  get mayHoldOthers(): boolean {
    const { full, queueSeconds } = this;
    return queueSeconds > QUEUE.bloatSeconds && (full.length < READING.window || !isOneRate(full));
  }

  /** The queue was well beyond what we keep there ourselves, or overflowed. */
  get wasCrowdedLately(): boolean {
    return this.spell.calm < CAPACITY.staleSeconds;
  }

  get overflowedLately(): boolean {
    return this.spell.lossless < SHARE.memorySeconds && this.randomLoss.ratio === 0;
  }

  /** The part of the capacity to add, so that the queue comes to the length wanted. */
  get correction(): number {
    if (this.readings.length === 0) return 0;
    const { seconds, lagSeconds } = this.latest;
    const response = Math.max(QUEUE.responseSeconds, READING.window * seconds) + 2 * lagSeconds;
    return Math.max(-QUEUE.deepestCut, (this.wantedSeconds - this.queueSeconds) / response);
  }

  /** The bit/s that the link has shown that it can serve. One reading may hold a packet too many. */
  get provenRate(): number {
    const { latest } = this;
    const lately = this.served(joined(this.readings));
    return Math.max(lately, this.served(latest) - latest.packetBits / latest.seconds);
  }

  /** The bit/s that the link serves while it is full. */
  get fullRate(): number {
    const full = this.isOverloaded ? this.full.slice(-READING.lasting) : this.full;
    return saturatedRate(full, (reading) => this.served(reading));
  }

  exceedsCarried(taggedRate: number): boolean {
    return taggedRate > (1 + 2 * READING.plainly) * this.carriedRate;
  }

  /** Whether there is reason enough for a trial, given the tagged bit/s offered. */
  isCongested(offeredRate: number, hasCompetitors: boolean): boolean {
    const { full, spell } = this;
    const isLong =
      full.length >= READING.lasting && joined(full.slice(-2)).standingSeconds > QUEUE.bloatSeconds;

    if (isLong && (this.exceedsCarried(offeredRate) || spell.standing > QUEUE.patienceSeconds))
      return true;
    // Tagged overload soon overflows or bloats a queue. Only competitors keep a short one standing.
    if (hasCompetitors && spell.standing > QUEUE.standingSeconds) return true;
    // An outage loses probes too, but only once.
    const gaps = full.filter(({ spanSeconds }) => spanSeconds > PAUSE.afterSeconds);
    if (gaps.filter((gap) => lossOf(gap) > LOSS.mostRandom).length > 1) return true;
    // Few losses and no queue are probably random, and would take a long trial to judge.
    const { lostPackets } = joined(this.readings);
    const { standingSeconds } = this.latest;
    return (
      this.isLossy && (standingSeconds > QUEUE.noiseSeconds || lostPackets > TRIAL.expectedLosses)
    );
  }

  /** False while it waits for more to join. `targetSeconds` is a configured queue to keep. */
  add(part: Reading, targetSeconds: number | undefined): boolean {
    const reading = this.partial ? joined([this.partial, part]) : part;
    this.partial = isComplete(reading) ? undefined : reading;
    if (this.partial) return false;
    const readings = (this.readings = [...this.readings, reading].slice(-READING.window));
    this.randomLoss.observe(reading);
    const lossy = readings.filter(({ lostPackets }) => lostPackets > 0).length;
    this.isLossy =
      lossy >= READING.lasting && this.randomLoss.isExceededBy(withoutBursts(readings));

    const whole = joined(readings);
    const longest = Math.max(...readings.map(({ queueSeconds }) => queueSeconds));
    const packetSeconds = whole.packetBits / Math.max(CAPACITY.least, servedRate(whole));
    const usual = Math.max(QUEUE.targetSeconds, QUEUE.leastPackets * packetSeconds);
    this.bufferSeconds = this.isLossy ? longest : Math.max(this.bufferSeconds, longest);
    this.wantedSeconds = Math.min(targetSeconds ?? usual, QUEUE.bufferPart * this.bufferSeconds);

    const { spell, wantedSeconds } = this;
    const { standingSeconds, seconds } = reading;
    const isQueued = standingSeconds > Math.max(QUEUE.noiseSeconds, wantedSeconds / 4);
    const overflowed = this.overflowed(reading);
    // A link that delivers nothing has stalled, which no cut relieves.
    const isFull = (isQueued || overflowed) && servedRate(reading) > CAPACITY.least;
    this.full = isFull ? [...this.full, reading].slice(-READING.window) : [];
    if (!isFull && longest <= 2 * usual)
      this.carriedRate = whole.taggedBits / Math.max(whole.seconds, whole.spanSeconds);
    spell.standing = isFull && isQueued ? spell.standing + seconds : 0;
    spell.calm = overflowed || standingSeconds > 2 * wantedSeconds ? 0 : spell.calm + seconds;
    spell.lossless = reading.lostPackets > 0 ? 0 : spell.lossless + seconds;
    return true;
  }

  /** The readings so far were taken against a wrong idea of the empty link. */
  forget(): void {
    this.readings = [{ ...this.latest, queueSeconds: 0, standingSeconds: 0 }];
    this.full = [];
    this.spell.standing = 0;
  }

  overflowed(reading: Reading): boolean {
    return this.randomLoss.isExceededBy(reading) || (reading.lostPackets > 0 && this.isLossy);
  }

  /** In bit/s. Packets that were lost at random took their turn too. */
  served(reading: Reading): number {
    const { ratio } = this.randomLoss;
    if (ratio === 0 || this.overflowed(reading) || reading.standingSeconds < QUEUE.noiseSeconds)
      return servedRate(reading) / (1 - ratio);
    return (reading.sentBits + reading.untaggedBits / (1 - ratio)) / reading.seconds;
  }
}

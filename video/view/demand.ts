import { MAX_RENDITIONS, type ViewerReport } from '../../wire/video/packets.js';
import type { AnnouncedLadder } from './ladder.js';
import { NO_LIMIT, PathLimit } from './path-limit.js';
import type { PathReading } from './path-meter.js';
import type { RateProbeResult } from './probe-meter.js';
import { RoomFinder } from './room-finder.js';

/** A path that carries less than this part of what a rendition needs, for this long, has lost it. */
const SHORTFALL = { ratio: 0.8, seconds: 0.45 };
/** The same, for a rendition that arrives whole too seldom: this many misses in this many pieces. */
const MISSES = { count: 2, pieces: 3 };
/** Loss is averaged over about this long. More loss than `overload` is left to requests. */
const LOSS = { seconds: 4, overload: 0.4 };
/** Repairs on a full link keep to this part of what it carries, so that its queue drains. */
const DRAIN_RATIO = 0.9;

/** Which rendition a viewer asks for. It starts with the best, so that a fast path has it at once. */
export class ViewerDemand {
  readonly limit: PathLimit;
  /** The loss that no filter caused, averaged, and in the latest reading. */
  lossRatio = 0;
  private readonly room: RoomFinder;
  private best = MAX_RENDITIONS - 1;
  private readings: PathReading[] = [];
  private shortSeconds = 0;
  private misses: boolean[] = [];
  private changedAt = -Infinity;
  private aftermathAt = -Infinity;

  constructor(private readonly ladder: AnnouncedLadder) {
    this.limit = new PathLimit(ladder);
    this.room = new RoomFinder(ladder);
  }

  get wanted(): number {
    const last = (this.ladder.size || MAX_RENDITIONS) - 1;
    return Math.min(this.best, last, this.limit.rendition);
  }

  get carriedRate(): number {
    return this.readings.at(-1)?.carriedRate ?? 0;
  }

  /** How fast repairs may usefully come: what a filter passes, or a full link that has none carries. */
  get passedRate(): number {
    const latest = this.readings.at(-1);
    if (latest?.hasThreshold) return latest.passedRate;
    return latest && this.isOverloading(latest) ? DRAIN_RATIO * latest.carriedRate : Infinity;
  }

  /** The loss to expect of symbols that are asked for now. */
  get presentLossRatio(): number {
    const latest = this.readings.map(({ lossRatio }) => lossRatio);
    return Math.max(this.lossRatio, Math.min(...latest, latest.length > 0 ? 1 : 0));
  }

  /** Whether more symbols of this rendition would get through, and so are worth asking for. */
  mayRequest(rendition: number): boolean {
    if (rendition > this.wanted) return false;
    const neededRate = this.ladder.neededRate(rendition);
    if (rendition > 0 && this.carriedRate < SHORTFALL.ratio * neededRate) return false;
    const isCut = ({ hasThreshold, passedRate }: PathReading): boolean =>
      hasThreshold && passedRate < neededRate;
    return this.readings.length === 0 || !this.readings.every(isCut);
  }

  probeRequest(now: number): ViewerReport['probe'] {
    if (!this.lacksNext) return undefined;
    return this.room.request(this.wanted + 1, this.limit.rendition === NO_LIMIT, now);
  }

  onReading(reading: PathReading, rttSeconds: number, now: number): void {
    const { ladder, wanted } = this;
    const { seconds, carriedRate, lossRatio } = reading;
    this.readings = [...this.readings.slice(-1), reading];
    if (this.isAftermath(reading, now)) {
      if (reading.hasThreshold) this.limit.onFilterSeen(now);
      this.aftermathAt = now;
      return;
    }
    if (lossRatio < LOSS.overload && reading.backlog === 'none') {
      const covered = this.isOverloading(reading) ? 0 : lossRatio;
      this.lossRatio += (1 - Math.exp(-seconds / LOSS.seconds)) * (covered - this.lossRatio);
    }
    this.room.onReading(reading, now);
    this.limit.onReading(reading, rttSeconds, now);
    if (this.wanted < wanted) return this.stepDown(this.wanted, now);

    const present = Math.min(wanted, ladder.top);
    const isShort = present > 0 && carriedRate < SHORTFALL.ratio * ladder.neededRate(present);
    this.shortSeconds = isShort
      ? this.shortSeconds + Math.min(seconds, SHORTFALL.seconds / 1.5)
      : 0;
    const isUrgent = isShort && reading.backlog === 'growing';
    if (this.shortSeconds < SHORTFALL.seconds && !isUrgent) return;
    const recentRate = Math.max(...this.readings.map((each) => each.carriedRate));
    this.stepDown(Math.min(present - 1, ladder.bestWithin(recentRate)), now);
  }

  onProbe(probe: RateProbeResult, now: number): void {
    const next = this.wanted + 1;
    if (probe.wasFiltered) this.limit.onFilterSeen(now);
    if (!this.lacksNext) return;
    if (!this.room.onProbe(probe, next, this.limit.rendition === NO_LIMIT, now)) return;
    this.limit.allow(next);
    this.change(next, now);
  }

  /** `sent` and `whole` are the best renditions that were sent and that arrived, or −1. */
  onPiece(sent: number, whole: number, startAt: number, now: number): void {
    const { wanted } = this;
    // The piece began before the last change, so it does not show what came of that.
    if (startAt < this.changedAt) return;
    if (whole > wanted) return this.change(whole, now);
    if (sent < wanted || wanted === 0 || startAt < this.aftermathAt) return;
    this.misses = [...this.misses, whole < wanted].slice(-MISSES.pieces);
    const allowed = this.room.isAttempting && this.misses.length === 1 ? 1 : MISSES.count;
    if (this.misses.filter(Boolean).length >= allowed) this.stepDown(wanted - 1, now);
  }

  /** A better rendition exists, and is not being sent. */
  private get lacksNext(): boolean {
    return this.ladder.top === this.wanted && this.wanted + 1 < this.ladder.size;
  }

  /** The reading shows what is left of an overload, and says nothing about the stream as it is now. */
  private isAftermath({ backlog, delaySeconds }: PathReading, now: number): boolean {
    return backlog === 'draining' || (backlog !== 'none' && now - delaySeconds < this.changedAt);
  }

  /** On a full link with no filter, repair symbols would cause the very loss that they answer. */
  private isOverloading({ isQuiet }: PathReading): boolean {
    return !isQuiet && this.limit.rendition !== NO_LIMIT;
  }

  private stepDown(rendition: number, now: number): void {
    this.room.onStepDown(this.carriedRate, now);
    this.change(rendition, now);
  }

  private change(rendition: number, now: number): void {
    this.best = rendition;
    this.changedAt = now;
    this.shortSeconds = 0;
    this.misses = [];
  }
}

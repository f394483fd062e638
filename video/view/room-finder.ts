import { least, most } from '../../math/statistics.js';
import type { ViewerReport } from '../../wire/video/packets.js';
import type { AnnouncedLadder } from './ladder.js';
import type { PathReading } from './path-meter.js';
import type { RateProbeResult } from './probe-meter.js';

const PROBE = { everySeconds: 0.7, minSeconds: 0.1, minPackets: 12, maxStretch: 4 };
/** A small probe exceeds the path's last known capacity by this factor. */
const SMALL_PROBE_FACTOR = 1.3;
/** A full probe exceeds what the next rendition needs by this factor. */
const FULL_PROBE_FACTOR = 1.2;
/** There is room when the probe comes through at this multiple of what that rendition needs. */
const ROOM_FACTOR = 1.04;
/** A small probe has passed when this much of it comes through. */
const PASSED_RATIO = 0.9;
/** The wait after a rendition did not fit, which doubles each time that it again does not. */
const RETRY = { firstSeconds: 3, maxSeconds: 60 };
/** An attempt has succeeded once the rendition has been whole for this long. */
const SUCCESS_SECONDS = 8;
/** The link is shared with others when it has had a queue for this part of the last few seconds. */
const SHARED = { ratio: 0.6, seconds: 2 };
/**
 * A short queue may be too slight to show. But a link that is the stream's alone cuts every probe to
 * one rate, so it is shared too if the last few were cut to rates that differ by this factor.
 */
const UNEVEN = { probes: 4, factor: 1.2 };
/** Where a full probe gets less than this factor over the present rate, the queue is the stream's own. */
const GAIN_FACTOR = 1.25;

/**
 * Finds out when a better rendition would fit, while it is not being sent. The viewer asks for a
 * small probe now and then. If that passes, it asks at once for one at the rendition's full rate.
 *
 * On a link that others keep full no probe passes, although they would make room for a lasting
 * stream. There the viewer tries the rendition itself, at growing intervals.
 */
export class RoomFinder {
  private smallRate = 0;
  private needsFullProbe = false;
  /** Probes last this many times longer after one promised room that was not there. */
  private stretch = 1;
  private probedAt = -Infinity;
  private wasFiltered = false;
  private isQuiet = true;
  private queuedRatio = 0;
  /** What the latest probes carried, of those that met a full link. */
  private cutRates: number[] = [];
  private retryAt = 0;
  private retrySeconds = RETRY.firstSeconds;
  private attempt: { at: number; sawRoom: boolean } | undefined;

  constructor(private readonly ladder: AnnouncedLadder) {}

  /** A rendition is being tried, and has not yet proved itself. */
  get isAttempting(): boolean {
    return this.attempt !== undefined;
  }

  private get isShared(): boolean {
    const { queuedRatio, cutRates } = this;
    const isUneven =
      cutRates.length === UNEVEN.probes && most(cutRates) > UNEVEN.factor * least(cutRates);
    return queuedRatio > SHARED.ratio || isUneven;
  }

  onReading({ isQuiet, seconds }: PathReading, now: number): void {
    this.isQuiet = isQuiet;
    const weight = 1 - Math.exp(-seconds / SHARED.seconds);
    this.queuedRatio += weight * (Number(!isQuiet) - this.queuedRatio);
    if (!this.attempt || now < this.attempt.at + SUCCESS_SECONDS) return;
    this.attempt = undefined;
    this.retrySeconds = RETRY.firstSeconds;
    this.stretch = 1;
  }

  /** The viewer has had to give up a rendition, on a path that carried this rate. */
  onStepDown(carriedRate: number, now: number): void {
    if (this.attempt) this.retrySeconds = Math.min(2 * this.retrySeconds, RETRY.maxSeconds);
    if (this.attempt?.sawRoom) this.stretch *= 2;
    this.attempt = undefined;
    this.retryAt = now + this.retrySeconds;
    this.smallRate = SMALL_PROBE_FACTOR * carriedRate;
    this.needsFullProbe = false;
    this.probedAt = now;
  }

  /** The probe to ask for now, if any. `mayPush`: the viewer may take room from other flows. */
  request(next: number, mayPush: boolean, now: number): ViewerReport['probe'] {
    const isUrgent = this.needsFullProbe;
    if (!isUrgent && now < this.probedAt + PROBE.everySeconds) return undefined;
    const mayRetry = mayPush && this.isShared && this.mayRetry(now);
    if (!(isUrgent || this.isQuiet || this.wasFiltered || mayRetry)) return undefined;
    const { ladder } = this;
    const fullRate = FULL_PROBE_FACTOR * ladder.lastingRate(next);
    const smallRate = Math.max(this.smallRate, SMALL_PROBE_FACTOR * ladder.lastingRate(next - 1));
    const rate =
      isUrgent || (mayRetry && !this.wasFiltered) ? fullRate : Math.min(smallRate, fullRate);
    const seconds = Math.max(PROBE.minSeconds, (8 * ladder.packetBytes * PROBE.minPackets) / rate);
    return { rate, seconds: seconds * Math.min(this.stretch, PROBE.maxStretch) };
  }

  /** True if the viewer should now try rendition `next`. */
  onProbe(probe: RateProbeResult, next: number, mayPush: boolean, now: number): boolean {
    const { sendingRate, carriedRate, wasFiltered } = probe;
    const neededRate = ROOM_FACTOR * this.ladder.lastingRate(next);
    const followedSmallProbe = this.needsFullProbe;
    this.probedAt = now;
    this.wasFiltered = wasFiltered;
    this.needsFullProbe = false;
    if (!wasFiltered && carriedRate < PASSED_RATIO * sendingRate)
      this.cutRates = [...this.cutRates, carriedRate].slice(-UNEVEN.probes);
    if (sendingRate < neededRate) {
      this.needsFullProbe = carriedRate >= PASSED_RATIO * sendingRate;
      if (!this.needsFullProbe) this.smallRate = SMALL_PROBE_FACTOR * carriedRate;
      return false;
    }
    const mayRetry = this.mayRetry(now);
    const sawRoom = carriedRate >= neededRate && (this.stretch <= PROBE.maxStretch || mayRetry);
    const mayGain = !wasFiltered && carriedRate > GAIN_FACTOR * this.ladder.lastingRate(next - 1);
    if (sawRoom || (mayPush && this.isShared && mayRetry && mayGain)) {
      this.attempt = { at: now, sawRoom };
      return true;
    }
    // The queue is the stream's own, and more full probes would only keep it standing.
    if (!wasFiltered && !mayGain) this.queuedRatio = 0;
    // The small probe passed where this one failed, so it was too small to tell anything.
    const base = followedSmallProbe ? Math.max(this.smallRate, carriedRate) : carriedRate;
    this.smallRate = SMALL_PROBE_FACTOR * base;
    return false;
  }

  /** An attempt without any sign of room must not begin while the last one is still in doubt. */
  private mayRetry(now: number): boolean {
    return now >= Math.max(this.retryAt, (this.attempt?.at ?? -Infinity) + RETRY.firstSeconds);
  }
}

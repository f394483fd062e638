import { tcpRate } from '../../tfmcc/equation.js';
import { MAX_RANDOM_LOSS, trialRestSeconds } from '../../tfmcc/multirate/constants.js';
import { MAX_RENDITIONS } from '../../wire/video/packets.js';
import type { AnnouncedLadder } from './ladder.js';
import type { PathReading } from './path-meter.js';

export const NO_LIMIT = MAX_RENDITIONS - 1;

/** How long a path may be congested, for a filter to set a threshold. One that has done so before gets longer. */
const TRIAL_SECONDS = { unknown: 3, knownFilter: 6 };
/** Once there is a limit, congestion for this long lowers it further. */
const STEP_SECONDS = 1.5;
/** With this much loss, the path is overloaded whatever TCP's equation says. */
const FLOOD_LOSS = 0.25;
/** Loss events are averaged over about this long, and say nothing until there are this many. */
const LOSS_HISTORY = { seconds: 4, events: 2 };
/**
 * The stream may take this multiple of what TCP would. Renditions are far apart, so a closer bound
 * would often leave a viewer with a third of its share.
 */
const TCP_MULTIPLE = { unfiltered: 1.3, filtered: 3 };
/**
 * After its threshold was last seen, a filter counts as thinning the stream for a moment. It is
 * trusted to be there for much longer, since it shows nothing while the stream is within its share.
 */
const FILTER_MEMORY = { thinningSeconds: 3, trustedSeconds: 600 };

/**
 * Keeps the stream from harming a path that no filter protects. As for `send-file --rate auto`, a
 * congested path is first given time for a filter to act. If none does, the viewer limits what the
 * sender may send to anybody, and gives the path another trial ever more rarely.
 */
export class PathLimit {
  /** The best rendition that the path bears. */
  rendition = NO_LIMIT;
  /** The path has been congested for a whole trial, with only the lowest rendition being sent. */
  isExhausted = false;
  private congestedSeconds = 0;
  private lossEvents = 0;
  private arrivals = 0;
  private failedTrials = 0;
  private nextTrialAt = Infinity;
  /** When a filter last thinned the stream, and when it last showed itself at all. */
  private filteredAt = -Infinity;
  private filterSeenAt = -Infinity;

  constructor(private readonly ladder: AnnouncedLadder) {}

  isFiltered(now: number): boolean {
    return now < this.filteredAt + FILTER_MEMORY.thinningSeconds;
  }

  /** For a path that is known to have carried not even the lowest rendition a moment ago. */
  distrust(now: number): void {
    this.rendition = 0;
    this.nextTrialAt = now + trialRestSeconds(this.failedTrials++);
  }

  /** A probe has shown room for this rendition. */
  allow(rendition: number): void {
    this.rendition = Math.max(this.rendition, rendition);
  }

  /** A filter has cut a probe. */
  onFilterSeen(now: number): void {
    this.filterSeenAt = now;
  }

  onReading(reading: PathReading, rttSeconds: number, now: number): void {
    // The losses of the overload that woke a filter say nothing about the path behind it.
    if (reading.hasThreshold && !this.isFiltered(now)) this.lossEvents = 0;
    if (reading.hasThreshold) this.filteredAt = this.filterSeenAt = now;
    if (now >= this.nextTrialAt) {
      this.rendition = NO_LIMIT;
      this.nextTrialAt = Infinity;
    }
    const isCongested = this.isCongested(reading, rttSeconds, now);
    if (reading.hasThreshold && !isCongested) this.failedTrials = 0;
    // A filter's cut shows only once the queue before it has left, so a trial runs in the sender's
    // time. One long reading is an outage, and no more than a moment's evidence.
    const seconds = Math.min(reading.sentSeconds, reading.seconds, 1);
    this.congestedSeconds = Math.max(0, this.congestedSeconds + (isCongested ? seconds : -seconds));
    this.isExhausted &&= isCongested;
    const trialSeconds = this.hasFilter(now) ? TRIAL_SECONDS.knownFilter : TRIAL_SECONDS.unknown;
    if (this.congestedSeconds < (this.rendition === NO_LIMIT ? trialSeconds : STEP_SECONDS)) return;

    const { ladder } = this;
    this.isExhausted = ladder.top <= 0;
    this.rendition = Math.max(0, Math.min(ladder.top - 1, ladder.bestWithin(reading.carriedRate)));
    if (this.nextTrialAt === Infinity)
      this.nextTrialAt = now + trialRestSeconds(this.failedTrials++);
    this.congestedSeconds = this.lossEvents = this.arrivals = 0;
  }

  private hasFilter(now: number): boolean {
    return now < this.filterSeenAt + FILTER_MEMORY.trustedSeconds;
  }

  private isCongested(reading: PathReading, rttSeconds: number, now: number): boolean {
    const hasFilter = this.hasFilter(now);
    const isRandom = reading.isQuiet && reading.lossRatio < MAX_RANDOM_LOSS;
    const events = isRandom ? 0 : hasFilter ? reading.lowLossEvents : reading.lossEvents;
    const kept = Math.exp(-reading.seconds / LOSS_HISTORY.seconds);
    this.lossEvents = kept * this.lossEvents + events;
    this.arrivals = kept * this.arrivals + reading.arrivals;
    if (reading.lossRatio > FLOOD_LOSS) return true;
    if (isRandom || this.lossEvents < LOSS_HISTORY.events) return false;
    const R = hasFilter ? rttSeconds : reading.peakRttSeconds;
    const tcp = tcpRate(this.ladder.packetBytes, R, this.lossEvents / this.arrivals);
    return (
      reading.carriedRate > tcp * (hasFilter ? TCP_MULTIPLE.filtered : TCP_MULTIPLE.unfiltered)
    );
  }
}

import { tcpRate } from '../../tfmcc/equation.js';
import { MAX_RANDOM_LOSS, trialRestSeconds } from '../../tfmcc/multirate/constants.js';
import { MAX_RENDITIONS } from '../../wire/video/packets.js';
import type { AnnouncedLadder } from './ladder.js';
import type { PathReading } from './path-meter.js';

export const NO_LIMIT = MAX_RENDITIONS - 1;

/** How long a path may be congested, for a filter on it to notice and set a threshold. */
const TRIAL_SECONDS = 3;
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
const TCP_MULTIPLE = { unfiltered: 1.5, filtered: 3 };
/** A filter counts as present for this long after its threshold was last seen. */
const FILTER_MEMORY_SECONDS = 3;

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
  private filteredAt = -Infinity;

  constructor(private readonly ladder: AnnouncedLadder) {}

  isFiltered(now: number): boolean {
    return now < this.filteredAt + FILTER_MEMORY_SECONDS;
  }

  /** A probe has shown room for this rendition. */
  allow(rendition: number): void {
    this.rendition = Math.max(this.rendition, rendition);
  }

  onReading(reading: PathReading, rttSeconds: number, now: number): void {
    if (reading.hasThreshold) this.filteredAt = now;
    if (now >= this.nextTrialAt) {
      this.rendition = NO_LIMIT;
      this.nextTrialAt = Infinity;
    }
    const isCongested = this.isCongested(reading, rttSeconds, now);
    if (reading.hasThreshold && !isCongested) this.failedTrials = 0;
    // One long reading is an outage, and no more than a moment's evidence.
    const seconds = Math.min(reading.seconds, 1);
    this.congestedSeconds = Math.max(0, this.congestedSeconds + (isCongested ? seconds : -seconds));
    this.isExhausted &&= isCongested;
    if (this.congestedSeconds < (this.rendition === NO_LIMIT ? TRIAL_SECONDS : STEP_SECONDS))
      return;

    const { ladder } = this;
    this.isExhausted = ladder.top <= 0;
    this.rendition = Math.max(0, Math.min(ladder.top - 1, ladder.bestWithin(reading.carriedRate)));
    if (this.nextTrialAt === Infinity)
      this.nextTrialAt = now + trialRestSeconds(this.failedTrials++);
    this.congestedSeconds = this.lossEvents = this.arrivals = 0;
  }

  private isCongested(reading: PathReading, rttSeconds: number, now: number): boolean {
    const isRandom = reading.isQuiet && reading.lossRatio < MAX_RANDOM_LOSS;
    const kept = Math.exp(-reading.seconds / LOSS_HISTORY.seconds);
    this.lossEvents = kept * this.lossEvents + (isRandom ? 0 : reading.lossEvents);
    this.arrivals = kept * this.arrivals + reading.arrivals;
    if (reading.lossRatio > FLOOD_LOSS) return true;
    // Where a filter has taken over, the overload that woke it no longer counts.
    if (reading.hasThreshold && reading.lossEvents === 0) this.lossEvents *= kept ** 4;
    if (isRandom || this.lossEvents < LOSS_HISTORY.events) return false;
    const tcp = tcpRate(this.ladder.packetBytes, rttSeconds, this.lossEvents / this.arrivals);
    const multiple = this.isFiltered(now) ? TCP_MULTIPLE.filtered : TCP_MULTIPLE.unfiltered;
    return reading.carriedRate > multiple * tcp;
  }
}

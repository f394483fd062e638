import type { ThresholdSettings } from '../../config/threshold.js';
import type { Competition } from '../../probe/flow-sketch.js';
import type { NeighborSample } from '../../probe/sample.js';
import { RenoShare } from '../paper/reno-share.js';
import { reportOf, UNATTRIBUTED, type LinkReport } from '../report.js';
import {
  SILENCE_DEFAULTS,
  type EgressHint,
  type LinkView,
  type Liveness,
  type Signals,
  type Strategy,
} from '../strategy.js';
import { CloserLook } from './closer-look.js';
import { BURST, CAPACITY, PAUSE, PROBE } from './constants.js';
import { lowestLevel } from './guarantees.js';
import { PathReader } from './path-reader.js';
import { QdiscReader } from './qdisc-reader.js';
import { Regulator } from './regulator.js';
import { SilencePause } from './silence-pause.js';

/**
 * The default strategy, and `fill`: one level over tagged and untagged flows. The router's own
 * qdisc and the path beyond it each have a regulator, and the lower of their two levels holds.
 */
export class WaterLevel implements Strategy {
  hasGivenUp = false;
  private readonly qdiscReader = new QdiscReader();
  private readonly pathReader: PathReader;
  private readonly own: Regulator;
  private readonly far: Regulator;
  private readonly pause = new SilencePause();
  private readonly look = new CloserLook();
  private level = Infinity;
  /** Stands in for the neighbour's count of competitors, which the first release does not make. */
  private untagged: Competition | undefined;
  private egress: EgressHint | undefined;
  /** More was being sent than the link had ever carried, when the replies stopped. */
  private mayBeOverload = false;

  constructor(
    private settings: ThresholdSettings,
    private readonly link: LinkView,
  ) {
    this.pathReader = new PathReader(link.gauge);
    this.own = new Regulator(settings, link);
    this.far = new Regulator(settings, link, link.gauge);
  }

  get flowRate(): number {
    const floor = this.settings.floor ?? SILENCE_DEFAULTS.floor;
    const paused = this.pause.extraTickSeconds ? floor : Infinity;
    return Math.min(this.level, this.configuredRate, paused);
  }

  get usableRate(): number {
    const { own, far, link } = this;
    const usableRate = Math.min(own.usableRate, far.usableRate, this.configuredRate);
    return Math.max(lowestLevel(link.offered, 0), usableRate);
  }

  get extraTickSeconds(): number | undefined {
    return this.pause.extraTickSeconds ?? this.look.extraTickSeconds;
  }

  get report(): LinkReport {
    const { own, far, level, configuredRate } = this;
    const [{ report }] = [own, far].sort(
      (a, b) =>
        a.flowRate - b.flowRate || a.usableRate - b.usableRate || b.untagged.rate - a.untagged.rate,
    );
    if (Math.min(level, configuredRate) < this.link.offered.highestFlowRate)
      return reportOf(configuredRate < level ? 'configured' : report.limit, report);
    const futile = own.hasGivenWay || far.hasGivenWay ? UNATTRIBUTED.futile : null;
    const unattributed = this.egress?.isMixed ? UNATTRIBUTED.mixed : futile;
    return { ...reportOf('none', report), unattributed };
  }

  private get configuredRate(): number {
    const { settings, link } = this;
    const filling = link.offered.flowRateFor(settings.capacity ?? Infinity);
    const least = filling < Infinity ? lowestLevel(link.offered, 0) : 0;
    return Math.min(Math.max(least, filling), RenoShare.windowLimit(settings, link.path));
  }

  configure(settings: ThresholdSettings): void {
    this.settings = this.own.settings = this.far.settings = settings;
  }

  onSample(sample: NeighborSample, now: number): void {
    const { far, own } = this;
    const competition = sample.competition ?? this.untagged;
    this.pause.reset();
    if (competition) far.untagged.update(competition, this.link.path);
    far.equation?.onSample(sample, now);
    if (sample.spanSeconds === 0) return;
    const isOwnQueue = !far.hasSeparateQueue || own.untagged.count === 0;
    const context = {
      competition,
      own: isOwnQueue || own.state !== 'open' ? this.qdiscReader : undefined,
      isDroppedHere: this.egress?.isDropping ?? false,
    };
    far.onReading(this.pathReader.read(sample, context, now), now);
    this.steer();
  }

  tick(now: number, signals: Signals): void {
    const { own, far } = this;
    const { neighbor, qdisc, untagged, egress, lateness } = signals;
    this.untagged = untagged;
    this.egress = egress;
    own.onSignals(signals, now);
    far.onSignals(signals, now);
    if (untagged) own.untagged.update(untagged, this.link.path);
    // If the untagged flows wait apart, a qdisc that counts them too shows a queue that is not ours.
    const isShared =
      this.settings.strategy === 'fill' &&
      far.hasSeparateQueue &&
      own.untagged.count > 0 &&
      neighbor?.silent === false;
    if (qdisc) {
      const reading = this.qdiscReader.read(qdisc, now);
      own.equation?.onSample(qdisc, now);
      if (!isShared) own.onReading(reading, now);
    }
    own.expire(CAPACITY.staleSeconds, now);
    this.listen(neighbor, lateness !== undefined, now);
    this.look.tick(own.wantsCloserLook || far.wantsCloserLook);
    this.steer();
  }

  resume(flowRate: number, now: number): void {
    const { offered, path } = this.link;
    if (flowRate >= offered.highestFlowRate) return;
    const regulator = path.rttSeconds === undefined ? this.own : this.far;
    regulator.resume(offered.passedAt(flowRate), now);
    this.steer();
  }

  /** Call when the samples and the load will be of other destinations than before. */
  restart(now: number): void {
    for (const regulator of [this.own, this.far]) {
      regulator.handle('stale', now);
      regulator.estimator.forgetRates();
    }
    this.level = Infinity;
    this.steer();
  }

  private listen(neighbor: Liveness | undefined, isLate: boolean, now: number): void {
    const { silent = false, hasLeft = false, unansweredSeconds = 0 } = neighbor ?? {};
    const { offered, path } = this.link;
    // Missing replies are no evidence against a load that the link has been carrying, nor against
    // one that began after they stopped.
    const isNewLoad =
      offered.passedAt(this.level) > PAUSE.overloadFactor * this.far.estimator.carriedRate;
    if (unansweredSeconds < PAUSE.afterSeconds + path.lagSeconds)
      this.mayBeOverload = isNewLoad && !neighbor?.hasNeverAnswered;
    if (unansweredSeconds === 0 || !this.mayBeOverload || hasLeft || isLate) this.pause.reset();
    else this.pause.tick(offered.total > 0 ? unansweredSeconds : 0, path.lagSeconds);

    const holdSeconds = this.settings.floor_hold ?? SILENCE_DEFAULTS.holdSeconds;
    // Replies that measure nothing must not hold a level for ever either.
    const isStale = this.far.expire(silent ? holdSeconds : PROBE.everySeconds, now);
    this.hasGivenUp = silent && (isStale || hasLeft);
  }

  private steer(): void {
    const { own, far, link } = this;
    own.steer();
    far.steer();
    const lower = own.flowRate < far.flowRate ? own : far;
    const level = Math.max(lowestLevel(link.offered, lower.capacity), lower.flowRate);
    // Senders that stall come back with a burst, which is no time to have the filter open.
    const { paused, pausedSeconds } = link.offered;
    const hasStalled = paused && pausedSeconds < BURST.stallSeconds && lower.state !== 'trimming';
    if (!hasStalled || level < this.level) this.level = level;
  }
}

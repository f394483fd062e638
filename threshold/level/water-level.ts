import type { ThresholdSettings } from '../../config/threshold.js';
import type { Competition } from '../../probe/flow-sketch.js';
import type { NeighborSample } from '../../probe/sample.js';
import { RenoShare } from '../paper/reno-share.js';
import { reportOf, type LinkReport } from '../report.js';
import {
  MIN_FLOW_RATE,
  SILENCE_DEFAULTS,
  type LinkView,
  type Liveness,
  type Signals,
  type Strategy,
} from '../strategy.js';
import { CAPACITY, TRIAL } from './constants.js';
import { Pause } from './pause.js';
import { PathReader, QdiscReader } from './readers.js';
import { Regulator } from './regulator.js';

/** One level over tagged and untagged flows: the lower of our own qdisc's and the path's beyond. */
export class WaterLevel implements Strategy {
  hasGivenUp = false;
  private readonly qdiscReader = new QdiscReader();
  private readonly pathReader: PathReader;
  private readonly own: Regulator;
  private readonly far: Regulator;
  private readonly pause = new Pause();
  private level = Infinity;
  /** Stands in for the neighbour's count, which the first release does not make. */
  private untagged: Competition | undefined;

  constructor(
    private settings: ThresholdSettings,
    private readonly link: LinkView,
  ) {
    this.pathReader = new PathReader(link.gauge);
    this.own = new Regulator(settings, link, this.qdiscReader.gauge);
    this.far = new Regulator(settings, link, link.gauge);
  }

  get flowRate(): number {
    const floor = this.settings.floor ?? SILENCE_DEFAULTS.floor;
    return Math.min(
      this.level,
      this.configuredRate,
      this.pause.extraTickSeconds ? floor : Infinity,
    );
  }

  get usableRate(): number {
    return Math.max(
      MIN_FLOW_RATE,
      Math.min(this.own.usableRate, this.far.usableRate, this.configuredRate),
    );
  }

  get extraTickSeconds(): number | undefined {
    return this.pause.extraTickSeconds;
  }

  get report(): LinkReport {
    const [regulator] = [this.own, this.far].sort(
      (a, b) =>
        a.flowRate - b.flowRate || a.usableRate - b.usableRate || b.untagged.rate - a.untagged.rate,
    );
    const { report } = regulator;
    const limit = this.configuredRate < this.level ? 'configured' : report.limit;
    const cuts = Math.min(this.level, this.configuredRate) < this.link.offered.highestFlowRate;
    return reportOf(cuts ? limit : 'none', report);
  }

  private get configuredRate(): number {
    const { settings, link } = this;
    const filling = link.offered.flowRateFor(settings.capacity ?? Infinity);
    return Math.min(Math.max(MIN_FLOW_RATE, filling), RenoShare.windowLimit(settings, link.path));
  }

  configure(settings: ThresholdSettings): void {
    this.settings = this.own.settings = this.far.settings = settings;
  }

  onSample(sample: NeighborSample, nowSeconds: number): void {
    const { far, own } = this;
    const competition = sample.competition ?? this.untagged;
    this.pause.onReply();
    if (competition) far.untagged.update(competition, this.link.path);
    if (far.mode.name === 'unseen') far.mode.equation.onSample(sample, nowSeconds);
    if (sample.spanSeconds === 0) return;
    const isOwnQueue = !far.isApart || own.untagged.count === 0;
    const reading = this.pathReader.read(
      sample,
      competition,
      isOwnQueue ? this.qdiscReader : undefined,
      nowSeconds,
    );
    far.onReading(reading, nowSeconds);
    this.steer();
  }

  tick(nowSeconds: number, { neighbor, qdisc, untagged }: Signals): void {
    const { own } = this;
    this.untagged = untagged;
    if (untagged) own.untagged.update(untagged, this.link.path);
    // With `fill`, untagged flows have a class of their own, whose queue is not ours to shorten.
    const isShared =
      this.settings.strategy === 'fill' && own.untagged.count > 0 && neighbor?.silent === false;
    if (qdisc) {
      const reading = this.qdiscReader.read(qdisc, nowSeconds);
      if (own.mode.name === 'unseen') own.mode.equation.onSample(qdisc, nowSeconds);
      if (!isShared) own.onReading(reading, nowSeconds);
    }
    own.expire(CAPACITY.staleSeconds, nowSeconds);
    this.listen(neighbor, nowSeconds);
    this.steer();
  }

  resume(flowRate: number, nowSeconds: number): void {
    const { offered, path } = this.link;
    if (flowRate >= offered.highestFlowRate) return;
    const regulator = path.rttSeconds === undefined ? this.own : this.far;
    regulator.level(offered.passedAt(flowRate), nowSeconds);
    this.steer();
  }

  private listen(neighbor: Liveness | undefined, nowSeconds: number): void {
    const { silent = false, hasLeft = false, unansweredSeconds = 0 } = neighbor ?? {};
    const { offered, path } = this.link;
    if (unansweredSeconds === 0) this.pause.onReply();
    const mayBeOverload =
      path.rttSeconds !== undefined &&
      this.far.evidence.exceedsCarried(offered.passedAt(this.level));
    this.pause.tick(
      hasLeft || offered.total === 0 ? 0 : unansweredSeconds,
      path.lagSeconds,
      mayBeOverload,
    );
    const holdSeconds = this.settings.floor_hold ?? SILENCE_DEFAULTS.holdSeconds;
    // Replies that measure nothing must not hold a level for ever either.
    const isStale = this.far.expire(silent ? holdSeconds : TRIAL.everySeconds, nowSeconds);
    this.hasGivenUp = silent && (isStale || hasLeft);
  }

  private steer(): void {
    this.own.steer();
    this.far.steer();
    const level = Math.max(MIN_FLOW_RATE, Math.min(this.own.flowRate, this.far.flowRate));
    // Senders that stall come back with a burst, which is no time to have the filter open.
    if (!this.link.offered.paused || level < this.level) this.level = level;
  }
}

import type { ThresholdSettings } from '../../config/threshold.js';
import type { Competition } from '../../probe/flow-sketch.js';
import type { NeighborSample } from '../../probe/sample.js';
import { RenoShare } from '../paper/reno-share.js';
import { reportOf, type Limit, type LinkReport } from '../report.js';
import {
  MIN_FLOW_RATE,
  SILENCE_DEFAULTS,
  type LinkView,
  type Signals,
  type Strategy,
} from '../strategy.js';
import { CAPACITY, PAUSE, TRIAL } from './constants.js';
import { Pause } from './pause.js';
import { Readers } from './signals.js';
import { Regulator } from './regulator.js';

/** One level over tagged and untagged flows: the lower of our own qdisc's and the path's beyond. */
export class WaterLevel implements Strategy {
  hasGivenUp = false;
  private readonly own: Regulator;
  private readonly far: Regulator;
  private readonly readers = new Readers();
  private readonly pause = new Pause();
  private level = Infinity;

  /** Stands in for the neighbour's count, which the first release does not make. */
  private untagged: Competition | undefined;

  constructor(
    private settings: ThresholdSettings,
    private readonly link: LinkView,
  ) {
    this.own = new Regulator(link);
    this.far = new Regulator(link, () => new RenoShare(this.settings, link));
    this.configure(settings);
  }

  get flowRate(): number {
    return Math.min(this.level, this.configuredRate, this.pause.isOn ? this.floor : Infinity);
  }

  get usableRate(): number {
    const usable = Math.min(this.own.usableRate, this.far.usableRate, this.configuredRate);
    return Math.max(MIN_FLOW_RATE, usable);
  }

  get extraTickSeconds(): number | undefined {
    return this.pause.isOn ? PAUSE.halfSeconds : undefined;
  }

  get report(): LinkReport {
    const { own, far } = this;
    const isFar =
      far.usableRate === own.usableRate
        ? far.competitors.rate > own.competitors.rate
        : far.usableRate < own.usableRate;
    const regulator = isFar ? far : own;
    let limit: Limit = this.configuredRate < this.level ? 'configured' : regulator.limit;
    if (this.flowRate >= this.link.offered.highestFlowRate) limit = 'none';
    return reportOf(limit, regulator.figures);
  }

  private get floor(): number {
    return this.settings.floor ?? SILENCE_DEFAULTS.floor;
  }

  private get configuredRate(): number {
    const { settings, link } = this;
    const filling = link.offered.flowRateFor(settings.capacity ?? Infinity);
    return Math.min(Math.max(MIN_FLOW_RATE, filling), RenoShare.windowLimit(settings, link.path));
  }

  configure(settings: ThresholdSettings): void {
    this.settings = settings;
    this.own.evidence.targetSeconds = this.far.evidence.targetSeconds = settings.queue_target;
  }

  onSample(sample: NeighborSample, nowSeconds: number): void {
    const { far, link } = this;
    const competition = sample.competition ?? this.untagged;
    this.pause.onReply();
    if (competition) far.competitors.update(competition, sample.rttSeconds ?? 0);
    far.equation?.onSample(sample, nowSeconds);
    if (sample.spanSeconds > 0) {
      far.onReading(
        this.readers.far(sample, link.gauge.seconds, competition, nowSeconds),
        nowSeconds,
      );
    }
    this.steer(nowSeconds);
  }

  tick(nowSeconds: number, { neighbor, qdisc, untagged }: Signals): void {
    const { own, far, link, settings } = this;
    const { lagSeconds } = link.path;
    this.untagged = untagged;
    if (untagged) own.competitors.update(untagged, lagSeconds);
    if (qdisc) own.onReading(this.readers.own(qdisc, nowSeconds), nowSeconds);

    const isAwaited = neighbor && !neighbor.hasLeft && link.offered.total > 0;
    if (neighbor?.unansweredSeconds === 0) this.pause.onReply();
    this.pause.tick(isAwaited ? neighbor.unansweredSeconds : 0, lagSeconds);
    const holdSeconds = settings.floor_hold ?? SILENCE_DEFAULTS.holdSeconds;
    own.expire(CAPACITY.staleSeconds, nowSeconds);
    const isStale = far.expire(
      neighbor?.silent ? holdSeconds : Math.max(holdSeconds, TRIAL.everySeconds),
      nowSeconds,
    );
    this.hasGivenUp = neighbor !== undefined && neighbor.silent && (isStale || neighbor.hasLeft);
    this.steer(nowSeconds);
  }

  resume(flowRate: number, nowSeconds: number): void {
    const { offered } = this.link;
    if (flowRate >= offered.highestFlowRate) return;
    const regulator = this.link.path.rttSeconds === undefined ? this.own : this.far;
    regulator.level(offered.passedAt(flowRate), nowSeconds);
    this.steer(nowSeconds);
  }

  private steer(nowSeconds: number): void {
    this.own.steer(nowSeconds);
    this.far.steer(nowSeconds);
    const level = Math.max(MIN_FLOW_RATE, Math.min(this.own.flowRate, this.far.flowRate));
    // Senders that stall come back with a burst, which is no time to have the filter open.
    if (!this.link.offered.paused || level < this.level) this.level = level;
  }
}

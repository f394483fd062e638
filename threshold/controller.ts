import { thresholdShape, type ThresholdSettings } from '../config/threshold.js';
import type { LinkSample, NeighborSample } from '../probe/sample.js';
import { tagOfRate } from '../wire/tag/units.js';
import { WaterLevel } from './level/water-level.js';
import { OfferedLoad } from './offered-load.js';
import { RenoShare } from './paper/reno-share.js';
import { PaperStrategy } from './paper/rule.js';
import { aimdRule, mimdRule, Stepwise } from './paper/stepwise.js';
import { PathEstimate } from './path-estimate.js';
import { QueueGauge } from './queue-gauge.js';
import { reportOf, type LinkReport } from './report.js';
import type { LinkView, Signals, Strategy, StrategyFactory } from './strategy.js';

export interface TickInput extends Signals {
  /** The filter's cumulative IP bytes by tag bin, dropped ones included. */
  offeredBytes: Float64Array;
}

/** One NaN would stay in the moving means for good. Only the one-way delay may be negative. */
function isSound({ transitSeconds = 0, ...rest }: LinkSample): boolean {
  const amounts = Object.values(rest).filter((value) => typeof value === 'number');
  const sound = (amount: number): boolean => amount >= 0 && amount < Infinity;
  return Number.isFinite(transitSeconds) && rest.lossRatio <= 1 && amounts.every(sound);
}

function followsWaterLevel({ strategy, fill_when_alone = true }: ThresholdSettings): boolean {
  return strategy === 'fill' || (strategy === 'tcp-friendly' && fill_when_alone);
}

function createStrategy(settings: ThresholdSettings, link: LinkView): Strategy {
  const { strategy, damped = true, rate = Infinity } = settings;
  if (followsWaterLevel(settings)) return new WaterLevel(settings, link);
  if (strategy === 'static') {
    return { flowRate: rate, report: reportOf('configured'), onSample() {} };
  }
  if (strategy === 'tcp-friendly') {
    return new PaperStrategy(new RenoShare(settings, link), 'equation', settings, link);
  }
  const rule = strategy === 'aimd' ? aimdRule(settings) : mimdRule(settings);
  return new PaperStrategy(new Stepwise(rule, damped, link), 'loss', settings, link);
}

/** Steers one interface's threshold K. Until the link shows congestion, K passes everything. */
export class ThresholdController {
  private readonly link: LinkView;
  private strategy: Strategy;

  constructor(
    private settings: ThresholdSettings,
    b0: number,
    private nowSeconds: number,
    private readonly createOwnStrategy?: StrategyFactory,
  ) {
    this.link = {
      offered: new OfferedLoad({ b0 }),
      path: new PathEstimate(),
      gauge: new QueueGauge(),
    };
    this.strategy = createOwnStrategy?.(this.link) ?? createStrategy(settings, this.link);
  }

  get k(): number {
    return tagOfRate(this.strategy.flowRate, this.link.offered.scale.b0);
  }

  /** The bit/s that one flow could have: on a link with room, the largest flow's and the spare. */
  get usableRate(): number {
    return this.strategy.usableRate ?? this.strategy.flowRate;
  }

  get report(): LinkReport {
    const { report, flowRate } = this.strategy;
    return report ?? reportOf(flowRate < Infinity ? 'configured' : 'none');
  }

  get lossRatio(): number {
    return this.link.path.lossRatio;
  }

  /** Absent until a probe is answered, and so always when the qdisc is the only signal. */
  get rttSeconds(): number | undefined {
    return this.link.path.rttSeconds;
  }

  /** True while the neighbour's silence holds K down at the floor. */
  get atFloor(): boolean {
    return this.strategy.atFloor ?? false;
  }

  /** True once the neighbour has left, or been silent for too long to be only congested. */
  get neighborPresumedDead(): boolean {
    return this.strategy.hasGivenUp ?? false;
  }

  /** Set when the next tick, and its probe, should come this much later, ahead of their turn. */
  get extraTickSeconds(): number | undefined {
    return this.strategy.extraTickSeconds;
  }

  /** Takes each probe reply's sample, idle ones too. */
  onSample(sample: NeighborSample, nowSeconds: number): void {
    if (!isSound(sample)) return;
    this.nowSeconds = nowSeconds;
    this.observe(sample);
    this.strategy.onSample(sample, nowSeconds);
  }

  /** Call once each probe interval. */
  tick(nowSeconds: number, { offeredBytes, ...signals }: TickInput): void {
    const { neighbor, qdisc } = signals;
    this.nowSeconds = nowSeconds;
    this.link.offered.record(nowSeconds, offeredBytes, this.strategy.flowRate);
    if (qdisc && (!neighbor || this.neighborPresumedDead)) this.observe(qdisc);
    this.strategy.tick?.(nowSeconds, signals);
  }

  /** Nothing was offered from the last tick until `seconds`. */
  wasIdleUntil(seconds: number): void {
    this.link.offered.wasIdleUntil(seconds);
  }

  /** Applies new settings and keeps what was learned. */
  reconfigure(settings: ThresholdSettings, b0: number): void {
    const { strategy } = this;
    const keys = Object.keys(thresholdShape) as (keyof ThresholdSettings)[];
    const changed = keys.some((key) => settings[key] !== this.settings[key]);
    this.settings = settings;
    this.link.offered.scale.b0 = b0;
    if (!changed || this.createOwnStrategy) return;
    if (strategy instanceof WaterLevel && followsWaterLevel(settings))
      return strategy.configure(settings);
    this.strategy = createStrategy(settings, this.link);
    this.strategy.resume?.(strategy.usableRate ?? strategy.flowRate, this.nowSeconds);
  }

  private observe(sample: LinkSample): void {
    this.link.path.update(sample);
    this.link.gauge.update(sample);
  }
}

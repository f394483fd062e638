import { thresholdShape, type ThresholdSettings } from '../config/threshold.js';
import type { LinkSample, NeighborSample } from '../probe/sample.js';
import { tagOfRate } from '../wire/tag/units.js';
import { DryRun } from './dry-run.js';
import { WaterLevel } from './level/water-level.js';
import { OfferedLoad } from './offered-load.js';
import { RenoShare } from './paper/reno-share.js';
import { PaperStrategy } from './paper/rule.js';
import { aimdRule, mimdRule, Stepwise } from './paper/stepwise.js';
import { PathEstimate } from './path-estimate.js';
import { QueueingDelay } from '../probe/queueing-delay.js';
import { reportOf, type LinkReport } from './report.js';
import type { LinkView, Signals, Strategy, StrategyFactory } from './strategy.js';

export interface TickInput extends Signals {
  /** The filter's cumulative IP bytes by tag bin, dropped ones included. */
  offeredBytes: Float64Array;
}

/** One NaN would stay in the moving means for good. Only two of the numbers may be negative. */
function isSound({ transitSeconds = 0, missingPackets = 0, ...rest }: NeighborSample): boolean {
  const amounts = Object.values(rest).filter((value) => typeof value === 'number');
  const sound = (amount: number): boolean => amount >= 0 && amount < Infinity;
  return (
    Number.isFinite(transitSeconds + missingPackets) && rest.lossRatio <= 1 && amounts.every(sound)
  );
}

function followsWaterLevel({
  strategy,
  fill_when_alone = true,
  observe,
}: ThresholdSettings): boolean {
  return !observe && (strategy === 'fill' || (strategy === 'tcp-friendly' && fill_when_alone));
}

function createStrategy(
  settings: ThresholdSettings,
  link: LinkView,
  createOwn: StrategyFactory | undefined,
): Strategy {
  if (settings.observe && settings.strategy !== 'static') return new DryRun(settings, link);
  if (createOwn) return createOwn(link);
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
    private now: number,
    private readonly createOwnStrategy?: StrategyFactory,
  ) {
    this.link = {
      offered: new OfferedLoad({ b0 }),
      path: new PathEstimate(),
      gauge: new QueueingDelay(),
    };
    this.strategy = createStrategy(settings, this.link, createOwnStrategy);
  }

  get k(): number {
    return tagOfRate(this.strategy.flowRate, this.link.offered.scale.b0);
  }

  /** The bit/s that one flow could have: on a link with room, the largest flow's and the spare. */
  get usableRate(): number {
    return this.strategy.usableRate ?? this.strategy.flowRate;
  }

  /** The bit/s that the tagged flows could have between them. Infinity while no limit is known. */
  get taggedRoom(): number {
    const { usableRate, strategy, link } = this;
    if (strategy.flowRate < Infinity) return link.offered.passedAt(strategy.flowRate);
    if (usableRate === Infinity) return Infinity;
    const spare = Math.max(0, usableRate - link.offered.highestFlowRate);
    return link.offered.passedAt(usableRate) + spare;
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

  /** How long the latest probe waited in queues. */
  get queueingDelaySeconds(): number {
    return this.link.gauge.seconds;
  }

  /** Its threshold is only an estimate, and the filter drops nothing. */
  get isDryRun(): boolean {
    return this.strategy instanceof DryRun;
  }

  /** The evidence rule binds its strategy: the default, `fill`, or the dry run that foretells them. */
  get followsEvidence(): boolean {
    return this.strategy instanceof WaterLevel || this.isDryRun;
  }

  /** A controller for another queue on the same path. It knows the path's base delay. */
  sibling(now: number): ThresholdController {
    const sibling = new ThresholdController(this.settings, this.link.offered.scale.b0, now);
    sibling.link.gauge.copyFrom(this.link.gauge);
    return sibling;
  }

  /** The threshold at which this many bit/s of the usual load would pass. */
  thresholdFor(bitsPerSecond: number): number {
    const { usual, scale } = this.link.offered;
    return tagOfRate(usual.flowRateFor(bitsPerSecond), scale.b0);
  }

  /** Call when the offered bytes will come from other counters. */
  forgetCounts(): void {
    this.link.offered.forgetCounts();
  }

  /** Call when it is to steer other destinations than before. It then needs new evidence. */
  restart(now: number): void {
    this.link.offered.forget();
    const { strategy } = this;
    if (strategy instanceof WaterLevel || strategy instanceof DryRun) strategy.restart(now);
  }

  /** Takes each probe reply's sample, idle ones too. */
  onSample(sample: NeighborSample, now: number): void {
    if (!isSound(sample)) return;
    this.now = now;
    this.observe(sample);
    this.strategy.onSample(sample, now);
  }

  /** Call once each probe interval. */
  tick(now: number, { offeredBytes, ...signals }: TickInput): void {
    const { neighbor, qdisc } = signals;
    this.now = now;
    this.link.offered.record(now, offeredBytes, this.strategy.flowRate);
    if (qdisc && (!neighbor || this.neighborPresumedDead)) this.observe(qdisc);
    this.strategy.tick?.(now, signals);
  }

  /** Nothing was offered from the last tick until `seconds`. */
  wasIdleUntil(seconds: number): void {
    this.link.offered.wasIdleUntil(seconds);
  }

  /** Applies new settings and keeps what was learned. */
  reconfigure(settings: ThresholdSettings, b0: number): void {
    const { strategy } = this;
    const keys = Object.keys(thresholdShape) as (keyof ThresholdSettings)[];
    const wasObserving = this.settings.observe ?? false;
    const isRetuned =
      !this.createOwnStrategy && keys.some((key) => settings[key] !== this.settings[key]);
    this.settings = settings;
    this.link.offered.scale.b0 = b0;
    if (!isRetuned && wasObserving === (settings.observe ?? false)) return;
    if (strategy instanceof WaterLevel && followsWaterLevel(settings))
      return strategy.configure(settings);
    this.strategy = createStrategy(settings, this.link, this.createOwnStrategy);
    // What a dry run would have done was never put to the test.
    if (!wasObserving) this.strategy.resume?.(strategy.usableRate ?? strategy.flowRate, this.now);
  }

  /** Goes on from other controllers, which have found that the link is full at this tagged load. */
  takeOver(bitsPerSecond: number, now: number): void {
    const { offered } = this.link;
    // A level that cuts nothing would be dropped at once, so it starts just below the load.
    const passedRate = Math.min(bitsPerSecond, 0.98 * offered.total);
    this.strategy.resume?.(offered.flowRateFor(passedRate), now);
  }

  /** Follows the loss and the delay of the path, without steering by them. */
  observe(sample: LinkSample): void {
    this.link.path.update(sample);
    this.link.gauge.update(sample);
  }
}

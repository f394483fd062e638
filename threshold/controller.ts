import { thresholdShape, type ThresholdSettings } from '../config/threshold.js';
import type { LinkSample } from '../probe/sample.js';
import { tagOfRate } from '../wire/tag-units.js';
import { deliveredRate } from './deliveries.js';
import { Fill } from './fill.js';
import { LinkBudget } from './link-budget.js';
import { OfferedLoad } from './offered-load.js';
import { PathEstimate } from './path-estimate.js';
import { reportOf, type LinkReport } from './report.js';
import { Silence } from './silence.js';
import { aimdRule, mimdRule, Stepwise } from './stepwise.js';
import type { LinkView, Strategy } from './strategy.js';
import { TcpFriendly } from './tcp-friendly.js';
import { UntaggedTraffic } from './untagged-traffic.js';

export interface TickInput {
  /** The filter's cumulative IP bytes by tag bin, dropped ones included. */
  offeredBytes: Float64Array;
  /** True while the neighbour does not answer. */
  silent: boolean;
  /** Cumulative bytes of every kind that left the interface, Ethernet headers included. */
  linkBytes?: number;
}

/** One NaN would stay in the moving means for good. Only the one-way delay may be negative. */
function isSound({ transitSeconds = 0, ...amounts }: LinkSample): boolean {
  const sound = (amount = 0): boolean => amount >= 0 && amount < Infinity;
  return (
    Number.isFinite(transitSeconds) && amounts.lossRatio <= 1 && Object.values(amounts).every(sound)
  );
}

function createStrategy(settings: ThresholdSettings, link: LinkView): Strategy {
  switch (settings.strategy) {
    case 'tcp-friendly':
      return new TcpFriendly(settings, link);
    case 'aimd':
      return new Stepwise(aimdRule(settings), settings.damped ?? true, link);
    case 'mimd':
      return new Stepwise(mimdRule(settings), settings.damped ?? true, link);
    case 'fill':
      return new Fill(settings, link);
    case 'static':
      return { flowRate: settings.rate ?? Infinity, onSample() {}, resume() {} };
  }
}

/** Steers one interface's threshold K. Until the link shows congestion, K passes everything. */
export class ThresholdController {
  private readonly link: LinkView;
  private strategy: Strategy;
  private readonly silence: Silence;

  constructor(
    private settings: ThresholdSettings,
    b0: number,
    private nowSeconds: number,
  ) {
    this.link = {
      offered: new OfferedLoad(b0),
      path: new PathEstimate(),
      budget: new LinkBudget(),
      untagged: new UntaggedTraffic(),
    };
    this.strategy = createStrategy(settings, this.link);
    this.silence = new Silence(settings);
  }

  get k(): number {
    return tagOfRate(this.flowRate, this.link.offered.b0);
  }

  /** The bit/s that one flow could have. */
  get usableRate(): number {
    return this.flowRate;
  }

  get report(): LinkReport {
    return reportOf(this.flowRate < Infinity ? 'capacity' : 'none');
  }

  get lossRatio(): number {
    return this.link.path.lossRatio;
  }

  /** Absent until a probe is answered, and so always when the qdisc is the signal. */
  get rttSeconds(): number | undefined {
    return this.link.path.rttSeconds;
  }

  /** True while the neighbour's silence holds K down at the floor. */
  get atFloor(): boolean {
    return this.silence.atFloor;
  }

  /** True once silence has gone on for so long that it is no longer taken for congestion. */
  get neighborPresumedDead(): boolean {
    return this.silence.outlastedFloor;
  }

  private get flowRate(): number {
    return Math.min(this.strategy.flowRate, this.silence.limit);
  }

  /** Takes each probe reply or qdisc reading, idle ones too. */
  onSample(sample: LinkSample, nowSeconds: number): void {
    if (!isSound(sample)) return;
    const { path, budget, untagged, offered } = this.link;
    this.nowSeconds = nowSeconds;
    path.update(sample);
    budget.observe(sample);
    untagged.onSample(sample);
    const wanted = Math.min(this.strategy.flowRate, offered.highestFlowRate);
    const verdict = this.silence.onSample(sample, nowSeconds, wanted);
    if (verdict === 'usual') this.strategy.onSample(sample, nowSeconds);
    else if (verdict !== 'wait') {
      const carried = offered.flowRateFor(deliveredRate([sample], 1));
      const { borne, tooHigh } = verdict;
      this.strategy.resume(Math.max(borne, Math.min(tooHigh, carried)), nowSeconds);
    }
  }

  /** Call once each probe interval. */
  tick(nowSeconds: number, { offeredBytes, silent, linkBytes }: TickInput): void {
    const { offered, untagged, path } = this.link;
    this.nowSeconds = nowSeconds;
    offered.record(nowSeconds, offeredBytes, this.flowRate);
    untagged.tick(nowSeconds, linkBytes, path.lagSeconds);
    this.strategy.tick?.(nowSeconds);
    const fastest = Math.min(this.flowRate, offered.highestFlowRate);
    this.silence.tick(nowSeconds, silent, fastest);
  }

  /** Nothing was offered from the last tick until `seconds`. */
  wasIdleUntil(seconds: number): void {
    this.link.offered.wasIdleUntil(seconds);
  }

  /** Applies new settings and keeps what was learned. */
  reconfigure(settings: ThresholdSettings, b0: number): void {
    const keys = Object.keys(thresholdShape) as (keyof ThresholdSettings)[];
    const changed = keys.some((key) => settings[key] !== this.settings[key]);
    this.settings = settings;
    this.link.offered.b0 = b0;
    if (!changed) return;
    const { flowRate } = this.strategy;
    this.strategy = createStrategy(settings, this.link);
    this.strategy.resume(flowRate, this.nowSeconds);
    this.silence.configure(settings);
  }
}

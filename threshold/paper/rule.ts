import type { ThresholdSettings } from '../../config/threshold.js';
import type { LinkSample } from '../../probe/sample.js';
import { reportOf, type Limit, type LinkReport } from '../report.js';
import type { LinkView, Signals, Strategy } from '../strategy.js';
import { Halving } from './halving.js';
import { RenoShare } from './reno-share.js';
import { FULL_QUEUE_SECONDS } from './stepwise.js';

/** One of the report's three ways from loss and round trip to a rate. */
export interface Rule {
  readonly flowRate: number;
  onSample(sample: LinkSample, now: number): void;
  resume(flowRate: number, now: number): void;
}

/** RR-3728 §3.2: a rule, and halving in silence. The qdisc stands in for a missing neighbour. */
export class PaperStrategy implements Strategy {
  hasGivenUp = false;
  private readonly halving: Halving;
  private wasQueued = false;

  constructor(
    private readonly rule: Rule,
    private readonly limit: Limit,
    private readonly settings: ThresholdSettings,
    private readonly link: LinkView,
  ) {
    this.halving = new Halving(settings);
  }

  get flowRate(): number {
    const windowLimit = RenoShare.windowLimit(this.settings, this.link.path);
    return Math.min(this.rule.flowRate, this.halving.limit, windowLimit);
  }

  get atFloor(): boolean {
    return this.halving.atFloor;
  }

  get report(): LinkReport {
    const { flowRate, halving, rule } = this;
    if (flowRate === Infinity) return reportOf('none');
    if (flowRate === halving.limit) return reportOf('silence');
    return reportOf(flowRate === rule.flowRate ? this.limit : 'configured');
  }

  onSample(sample: LinkSample, now: number): void {
    this.steer(this.withPromptLoss(sample), now);
  }

  private steer(sample: LinkSample, now: number): void {
    const { rule } = this;
    const { offered } = this.link;
    const wanted = Math.min(rule.flowRate, offered.highestFlowRate);
    const advice = this.halving.onSample(sample, now, wanted);
    if (advice === 'usual') rule.onSample(sample, now);
    else if (advice !== 'wait') {
      const delivered = offered.flowRateFor(
        (8 * sample.receivedBytes) / sample.receivedSeconds || 0,
      );
      rule.resume(Math.max(advice.carried, Math.min(advice.tooHigh, delivered)), now);
    }
  }

  tick(now: number, { neighbor, qdisc }: Signals): void {
    const { halving } = this;
    const { silent = false, hasLeft = false } = neighbor ?? {};
    this.hasGivenUp = silent && (this.hasGivenUp || hasLeft || halving.outlastedFloor);
    const fastest = Math.min(this.flowRate, this.link.offered.highestFlowRate);
    halving.tick(now, silent && !this.hasGivenUp, fastest);
    if (qdisc && (!neighbor || this.hasGivenUp)) this.steer(qdisc, now);
  }

  resume(flowRate: number, now: number): void {
    this.rule.resume(flowRate, now);
  }

  /**
   * A group's loss is reported one sample late, in case the neighbour has only left the group. When
   * the probes wait in a queue, the missing bytes were surely dropped there, so they count at once.
   */
  private withPromptLoss(sample: LinkSample): LinkSample {
    const { sentBytes, receivedBytes, sentPackets } = sample;
    const isQueued = this.link.gauge.seconds > FULL_QUEUE_SECONDS;
    const isPrompt = isQueued || this.wasQueued;
    this.wasQueued = isQueued;
    if (!isPrompt || sentBytes === 0) return sample;
    const missing = 1 - receivedBytes / sentBytes;
    return { ...sample, lossRatio: missing * sentPackets > 0.01 ? missing : 0 };
  }
}

import type { ThresholdSettings } from '../../config/threshold.js';
import type { LinkSample } from '../../probe/sample.js';
import { MIN_FLOW_RATE, type LinkView } from '../strategy.js';
import type { Rule } from './rule.js';

/** A queue this long shows that the link is full, and steps up shrink to this part. */
export const FULL_QUEUE_SECONDS = 0.005;
const STEP_WHEN_FULL = 0.1;
/** A slow link's sample holds so few packets that all of them can be lost by chance. */
const MAX_LOSS_RATIO = 0.9;

interface StepRule {
  increase(flowRate: number, rateAtLoss: number): number;
  decrease(flowRate: number, lossRatio: number): number;
}

/** RR-3728 §3.2, strategy 1: K + C without loss, γ·K with it. */
export function aimdRule({ step, gamma = 0.85 }: ThresholdSettings): StepRule {
  return {
    // No one C suits both 100 kbit/s and 1 Gbit/s, so by default it follows the link: it is
    // constant up to the rate of the last loss, and grows once the link has shown more room.
    increase: (flowRate, rateAtLoss) => flowRate + (step ?? 0.06 * Math.max(rateAtLoss, flowRate)),
    decrease: (flowRate) => gamma * flowRate,
  };
}

/** RR-3728 §3.2, strategy 3, with its constants: ω⁺·K without loss, ω⁻·K·(1 − p) with it. */
export function mimdRule({ omega_plus = 1.07, omega_minus = 0.95 }: ThresholdSettings): StepRule {
  return {
    increase: (flowRate) => omega_plus * flowRate,
    decrease: (flowRate, lossRatio) => omega_minus * flowRate * (1 - lossRatio),
  };
}

/**
 * Steps K up after a sample without loss, and down after one with loss. The report's rules go on
 * stepping while news of the last step is under way, and overshoot; `damped` allows for that.
 */
export class Stepwise implements Rule {
  flowRate = Infinity;
  private rateAtLoss = Infinity;
  private cutAt = -Infinity;

  constructor(
    private readonly rule: StepRule,
    private readonly damped: boolean,
    private readonly link: LinkView,
  ) {}

  onSample(sample: LinkSample, now: number): void {
    const { offered, gauge } = this.link;
    const { spanSeconds, lossRatio, rttSeconds = 0 } = sample;
    if (this.damped && now - rttSeconds - 0.9 * spanSeconds < this.cutAt) return;
    if (lossRatio > 0) {
      // K above every tag restrains nobody, so the cut starts from the highest one.
      this.rateAtLoss = Math.min(this.flowRate, offered.highestFlowRate);
      if (this.rateAtLoss === Infinity) return;
      const lowered = this.rule.decrease(this.rateAtLoss, Math.min(lossRatio, MAX_LOSS_RATIO));
      this.flowRate = Math.max(MIN_FLOW_RATE, lowered);
      this.cutAt = now;
    } else if (this.flowRate < Infinity) {
      const step = this.rule.increase(this.flowRate, this.rateAtLoss) - this.flowRate;
      const full = gauge.seconds > FULL_QUEUE_SECONDS;
      const part = (full ? STEP_WHEN_FULL : 1) * Math.min(1, spanSeconds / rttSeconds || 1);
      this.flowRate += this.damped ? part * step : step;
      if (this.flowRate > 4 * offered.highestFlowRate) this.flowRate = Infinity;
    }
  }

  resume(flowRate: number): void {
    this.flowRate = this.rateAtLoss = flowRate;
  }
}

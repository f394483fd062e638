import type { ThresholdSettings } from '../../../config/threshold.js';
import { ThresholdController } from '../../../threshold/controller.js';
import { DEFAULT_B0, rateOfTag } from '../../../wire/tag/units.js';
import { offeredBytes, sample } from './traffic.js';

export const ADAPTIVE = ['tcp-friendly', 'aimd', 'mimd', 'fill'] as const;
export const PAPER = [
  { strategy: 'aimd' },
  { strategy: 'mimd' },
  { strategy: 'tcp-friendly', fill_when_alone: false },
] as const;
export const FLOWS = [40e6, 40e6];

/** A controller under two floods, fed one probe interval at a time. */
export class Bench {
  readonly controller: ThresholdController;
  now = 0;

  constructor(
    settings: ThresholdSettings,
    private readonly b0 = DEFAULT_B0,
  ) {
    this.controller = new ThresholdController(settings, b0, 0);
    this.step(0);
    this.step(0);
  }

  get rate() {
    return rateOfTag(this.controller.k, this.b0);
  }

  private get sent() {
    return FLOWS.reduce((sum, flow) => sum + Math.min(flow, this.rate), 0);
  }

  /** One interval with this loss, or with no reply. */
  step(lossRatio?: number, rttSeconds?: number) {
    this.now += 0.1;
    const reply = lossRatio === undefined ? undefined : sample(this.sent, lossRatio, rttSeconds);

    this.controller.tick(this.now, {
      offeredBytes: offeredBytes(FLOWS, this.now, this.b0),
      neighbor: { silent: !reply, hasLeft: false, unansweredSeconds: 0 },
    });
    if (reply) this.controller.onSample(reply, this.now);
    return this.rate;
  }

  /** A 10 Mbit/s link without a queue. */
  police(seconds: number) {
    for (let i = 0; i < seconds * 10; i++) this.step(Math.max(0, 1 - 10e6 / this.sent));
    return this.rate;
  }

  silence(seconds: number) {
    return Array.from({ length: seconds * 10 }, () => this.step());
  }
}

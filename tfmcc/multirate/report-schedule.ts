import { heartbeatSeconds, reportGapSeconds } from './constants.js';
import type { Demand } from './demand.js';

/** A change of this fraction is news. */
const NEWS = 0.05;

const differs = (a: number, b: number): boolean => Math.abs(a - b) > NEWS * b;

/** A multi-rate sender must know every receiver, so each reports its news, and that it is there. */
export class ReportSchedule {
  private reported: Demand | undefined;
  private reportSeconds = NaN;
  /** Keeps the reports of receivers that started together apart. */
  private spread: number;

  constructor(private readonly random: () => number) {
    this.spread = random();
  }

  /** When to report `demand`, given that the last packet came at `packetSeconds`. */
  deadlineSeconds(demand: Demand, crowd: number, packetSeconds: number): number {
    const { reported } = this;
    if (Number.isNaN(this.reportSeconds)) this.reportSeconds = packetSeconds;
    else if (reported && packetSeconds <= this.reportSeconds) return Infinity;
    const isNews =
      !reported || differs(demand.limit, reported.limit) || differs(demand.usable, reported.usable);
    const gap = isNews ? reportGapSeconds(crowd) : heartbeatSeconds(crowd);
    return this.reportSeconds + this.spread * gap;
  }

  onReport(demand: Demand, nowSeconds: number): void {
    this.reported = demand;
    this.reportSeconds = nowSeconds;
    this.spread = 0.75 + this.random() / 2;
  }
}

import { heartbeatSeconds, reportGapSeconds } from './constants.js';
import type { ReceiverDemand } from './demand.js';

/** A rate that has changed by this fraction is reported at once. */
const SIGNIFICANT_CHANGE = 0.05;

const differs = (a: number, b: number): boolean => Math.abs(a - b) > SIGNIFICANT_CHANGE * b;

/** A multi-rate sender must know every receiver. So each reports when its rates change, and regularly in between. */
export class ReportSchedule {
  private reported: ReceiverDemand | undefined;
  private reportedAt = NaN;
  /** Keeps the reports of receivers that started together apart. */
  private spread: number;

  constructor(private readonly random: () => number) {
    this.spread = random();
  }

  /** When to report `demand`, given that the last packet came at `lastPacketAt`. */
  deadline(demand: ReceiverDemand, crowd: number, lastPacketAt: number): number {
    const { reported } = this;
    if (Number.isNaN(this.reportedAt)) this.reportedAt = lastPacketAt;
    else if (reported && lastPacketAt <= this.reportedAt) return Infinity;
    const isNews =
      !reported || differs(demand.limit, reported.limit) || differs(demand.usable, reported.usable);
    const gap = isNews ? reportGapSeconds(crowd) : heartbeatSeconds(crowd);
    return this.reportedAt + this.spread * gap;
  }

  onReport(demand: ReceiverDemand, now: number): void {
    this.reported = demand;
    this.reportedAt = now;
    this.spread = 0.75 + this.random() / 2;
  }
}

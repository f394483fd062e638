import type { Feedback } from '../../wire/tfmcc/codec.js';
import { RTT_FLOAT, secondsBetween } from '../../wire/tfmcc/numbers.js';
import { MIN_RTT_SECONDS } from '../constants.js';
import { initialRate } from '../equation.js';

/** The sender remembers this many receivers; the one heard least recently makes room. */
export const MAX_KNOWN_RECEIVERS = 1024;
/**
 * A receiver's RTT is remembered for this many rounds. After that R_max may fall below it, which
 * makes the receiver report again.
 */
const RTT_ROUNDS = 16;

/** A receiver's last report. */
export interface ReportRecord {
  report: Feedback;
  /** When it arrived, and in which round since the start. */
  seconds: number;
  round: number;
  /** §3.2: R_r, its RTT as the sender measured it from this report. */
  rttSeconds: number;
  /** §3.3: X_r, or X_r' if the receiver did not know its RTT. */
  rate: number;
  usableRate: number | undefined;
  gone: boolean;
}

export function recordOf(
  report: Feedback,
  seconds: number,
  round: number,
  rttSeconds: number,
): ReportRecord {
  const rate = correctedRate(report, rttSeconds);
  const { usableRate, leave } = report;
  return {
    report,
    seconds,
    round,
    rttSeconds,
    rate,
    usableRate: usableRate && usableRate * (rate / report.rate),
    gone: leave,
  };
}

/** §3.3: X_r', for a receiver that had to calculate with R_max in place of its RTT. */
function correctedRate(report: Feedback, rttSeconds: number): number {
  if (report.haveRtt) return report.rate;
  if (!report.haveLoss) return Math.max(report.rate, initialRate(rttSeconds));
  return (report.rate * report.rttSeconds) / Math.max(rttSeconds, MIN_RTT_SECONDS);
}

/** All that the sender keeps for each receiver. */
export class ReceiverTable {
  private readonly heard = new Map<number, ReportRecord>();

  get size(): number {
    return this.heard.size;
  }

  get(receiver: number): ReportRecord | undefined {
    return this.heard.get(receiver);
  }

  /** Whether the report is a duplicate, a replay, or was overtaken by a later one. */
  isOld(report: Feedback, now: number): boolean {
    const last = this.heard.get(report.receiver);
    if (!last || now - last.seconds > RTT_FLOAT.max) return false;
    return secondsBetween(last.report.timestamp, report.timestamp) <= 0;
  }

  record(entry: ReportRecord): void {
    const { receiver } = entry.report;
    this.heard.delete(receiver);
    this.heard.set(receiver, entry);
    if (this.heard.size > MAX_KNOWN_RECEIVERS) {
      const [oldest] = this.heard.keys();
      this.heard.delete(oldest);
    }
  }

  /** The highest of the receivers' latest RTTs; zero if none is known. */
  highestRtt(round: number): number {
    let highest = 0;
    for (const entry of this.heard.values()) {
      if (!entry.gone && entry.round > round - RTT_ROUNDS)
        highest = Math.max(highest, entry.rttSeconds);
    }
    return highest;
  }

  heardSince(seconds: number): ReportRecord[] {
    return [...this.heard.values()].filter((entry) => !entry.gone && entry.seconds >= seconds);
  }

  /** The lowest of the latest rates of those heard in `round` or later. */
  lowestRateSince(round: number): number {
    let lowest = Infinity;
    for (const entry of this.heard.values()) {
      if (!entry.gone && entry.round >= round) lowest = Math.min(lowest, entry.rate);
    }
    return lowest;
  }
}

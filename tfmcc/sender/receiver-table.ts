import type { Feedback } from '../../wire/tfmcc.js';
import { RTT_FLOAT, secondsBetween } from '../../wire/tfmcc-numbers.js';

/** The sender remembers this many receivers; the one heard least recently makes room. */
export const MAX_KNOWN_RECEIVERS = 1024;

/** A receiver's last report. */
export interface Heard {
  report: Feedback;
  /** When it arrived, and in which round since the start. */
  seconds: number;
  round: number;
  /** §3.2: R_r. */
  rttSeconds: number;
  /** §3.3: X_r, or X_r' if the receiver did not know its RTT. */
  rate: number;
  gone: boolean;
}

/** All that the sender keeps for each receiver. */
export class ReceiverTable {
  private readonly heard = new Map<number, Heard>();

  get size(): number {
    return this.heard.size;
  }

  get(receiver: number): Heard | undefined {
    return this.heard.get(receiver);
  }

  /** A duplicate, a replay, or overtaken by a later report. */
  isOld(report: Feedback, nowSeconds: number): boolean {
    const last = this.heard.get(report.receiver);
    if (!last || nowSeconds - last.seconds > RTT_FLOAT.max) return false;
    return secondsBetween(last.report.timestamp, report.timestamp) <= 0;
  }

  record(entry: Heard): void {
    const { receiver } = entry.report;
    this.heard.delete(receiver);
    this.heard.set(receiver, entry);
    if (this.heard.size > MAX_KNOWN_RECEIVERS) {
      const [oldest] = this.heard.keys();
      this.heard.delete(oldest);
    }
  }

  /** The highest of the receivers' latest RTTs; zero if none is known. */
  highestRtt(): number {
    let highest = 0;
    for (const entry of this.heard.values()) {
      if (!entry.gone) highest = Math.max(highest, entry.rttSeconds);
    }
    return highest;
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

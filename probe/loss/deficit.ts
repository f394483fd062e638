import { least } from '../../math/statistics.js';
import type { Order } from './probe-order.js';

/** On several cores a probe may swap places with a few packets; that evens out, and loss does not. */
const MAX_SLACK_PACKETS = 16;
const CONFIRMING_PROBES = 5;
/** Where probes overtake the data, missing bytes are given this long to arrive. */
const LATE_SECONDS = 1;
/** Where nothing is known yet, they are given this long. Once they fail to, none are for a while. */
const FIRST_LOSS = { seconds: 0.5, memorySeconds: 30 };
/** The most loss, as a part of an interval's bytes, that is told for the intervals before it. */
const MOST_TOLD_LATE = 0.5;

/** Tells bytes that were lost from bytes that a probe overtook, or that overtook it. */
export class Deficit {
  /** By how much the last interval changed the bytes that are missing, whether lost or late. */
  changeBytes = 0;
  /** All that the last interval showed to be lost, which may be more than `settle` returned. */
  lostBytes = 0;
  /** Missing and not yet reported as lost. Below zero, bytes that came early. */
  private bytes = 0;
  /** Its value at each probe since it was last zero or less. */
  private history: { at: number; bytes: number }[] = [];

  private lostAt = -Infinity;

  /** Takes one interval, and returns the bytes now known to be lost. */
  settle(
    interval: { sentBytes: number; sentPackets: number; missingBytes: number },
    order: Order,
    now: number,
  ): number {
    const { sentBytes, sentPackets, missingBytes } = interval;
    const packetBytes = sentBytes / Math.max(1, sentPackets);
    const slack = packetBytes * Math.min(MAX_SLACK_PACKETS, Math.floor(sentPackets / 100));
    // Data that overtook a probe is missing from a later interval, so a surplus is kept while that
    // can happen. Then it goes: a real one (a full queue forwards uncounted) must not hide loss.
    const ahead = order.isBypassed ? order.mostAheadBytes : 0;
    const credit = Math.max(slack, 2 * packetBytes) + Math.max(0, -missingBytes) + ahead;
    const before = this.bytes;
    this.bytes = Math.max(-credit, before + missingBytes);
    // A surplus that no waiting probe explains is bytes that were reported as lost, and were late.
    const belowAhead = (bytes: number): number => Math.min(0, bytes + ahead);
    const returned = Math.min(0, belowAhead(before + missingBytes) - belowAhead(before));
    this.lostBytes = 0;
    this.changeBytes = Math.max(0, this.bytes) - Math.max(0, before) + returned;

    if (this.bytes <= 0) {
      this.history = [];
      return 0;
    }
    this.history.push({ at: now, bytes: this.bytes });
    // A probe that waited in a queue overtook nothing there.
    const isPrompt = order.mostAheadBytes > 0 || now - this.lostAt < FIRST_LOSS.memorySeconds;
    let lost = 0;
    if (order.mayBeLate) lost = this.overdue(now - LATE_SECONDS);
    else if (isPrompt || this.overdue(now - FIRST_LOSS.seconds) > 0) lost = this.missed(slack);
    if (lost > 0) this.lostAt = now;
    this.bytes -= lost;
    this.lostBytes = lost;
    for (const entry of this.history) entry.bytes -= lost;
    // The loss of several intervals, told at once, must not read as the loss of everything.
    return Math.min(lost, Math.max(missingBytes, MOST_TOLD_LATE * sentBytes));
  }

  /** Where probes keep their place, all that is missing beyond the slack is lost. */
  private missed(slack: number): number {
    const { history, bytes } = this;
    if (bytes <= slack && history.length < CONFIRMING_PROBES) return 0;
    this.history = [];
    return bytes > slack ? bytes : Math.max(0, least(history.map((entry) => entry.bytes)));
  }

  /** What has been missing at every probe since this time. */
  private overdue(since: number): number {
    const start = this.history.findLastIndex(({ at }) => at <= since);
    if (start < 0) return 0;
    this.history = this.history.slice(start);
    return Math.max(0, least(this.history.map((entry) => entry.bytes)));
  }
}

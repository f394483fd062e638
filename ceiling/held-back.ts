import type { Address } from '../wire/ip/address.js';
import type { Ceiling } from '../wire/neighbor/ceiling.js';
import { EVERY_SOURCE, StreamMap } from './table.js';

/** A higher ceiling takes this long to reach the source's router, and to bring more traffic. */
const CLIMB_SECONDS = 0.35;
/** A ceiling that was not reported again has lapsed upstream after this long. */
const LIFE_SECONDS = 1.2;
/** If a stream's tags reach this part of its ceiling, we take it that the ceiling cuts it. */
const NEAR = 0.85;
/** That holds for this long, because a slow stream has such a tag only now and then. */
const NEAR_SECONDS = 1;

interface ReportHistory {
  /** The ceilings of the last `CLIMB_SECONDS`, and the one that stood before them. */
  reports: { sentAt: number; tag: number }[];
  nearAt: number;
}

/** Knows which streams are cut upstream because this router asked for that, and at what tag. */
export class HeldBack {
  private readonly histories = new StreamMap<ReportHistory>();

  onReport(ceilings: readonly Ceiling[], now: number): void {
    for (const [destination, tag, source = EVERY_SOURCE] of ceilings) {
      const history = this.histories.get(destination, source) ?? { reports: [], nearAt: -Infinity };
      const last = history.reports.at(-1);
      // However many routers ask, and however often, the list grows only when the ceiling changes.
      if (last?.tag === tag && now - last.sentAt < CLIMB_SECONDS) continue;
      history.reports.push({ sentAt: now, tag });
      this.histories.set(destination, source, history);
    }
  }

  /** Call once an interval. */
  expire(now: number): void {
    this.histories.forEach(({ reports }, destination, source) => {
      const current = reports.findLastIndex(({ sentAt }) => now - sentAt > CLIMB_SECONDS);
      reports.splice(0, current);
      const ageSeconds = now - reports[reports.length - 1].sentAt;
      if (ageSeconds > LIFE_SECONDS) this.histories.delete(destination, source);
    });
  }

  /**
   * The tag at which a stream is cut upstream, or undefined if all that its source sends arrives.
   * `highestTag` is the stream's highest in the last interval.
   */
  cutOf(to: Address, source: number, highestTag: number, now: number): number | undefined {
    const history = this.histories.get(to, source) ?? this.histories.get(to, EVERY_SOURCE);
    if (!history) return undefined;
    const tags = history.reports.map(({ tag }) => tag);
    const lowest = Math.min(...tags);
    if (highestTag >= NEAR * lowest) history.nearAt = now;
    const isObeyed = highestTag <= Math.max(...tags);
    const isCut = isObeyed && now - history.nearAt < NEAR_SECONDS;
    return isCut ? Math.max(lowest, highestTag) : undefined;
  }
}

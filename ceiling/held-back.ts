import type { Address } from '../wire/ip/address.js';
import type { Ceiling } from '../wire/neighbor/ceiling.js';

/** A higher ceiling brings more traffic only when it has gone all the way up to the source. */
const CLIMB_SECONDS = 0.35;
/** A ceiling that was not reported again has lapsed upstream by now. */
const LIFE_SECONDS = 1.2;
/** A flow whose tags come this close to its ceiling is taken to be cut there… */
const NEAR = 0.85;
/** …for this long, since a slow one does so only now and then. */
const NEAR_SECONDS = 1;

interface Asked {
  /** The latest ceilings, and the one that stood before them. */
  reports: { seconds: number; tag: number }[];
  nearSeconds: number;
}

/** Which destinations are cut upstream at this router's own request, and at what tag. */
export class HeldBack {
  private readonly asked = new Map<Address, Asked>();

  onReport(ceilings: readonly Ceiling[], nowSeconds: number): void {
    for (const [destination, tag] of ceilings) {
      const asked = this.asked.get(destination) ?? { reports: [], nearSeconds: -Infinity };
      const last = asked.reports.at(-1);
      // However many ask, and however often, the list grows only when the table does.
      if (last?.tag === tag && nowSeconds - last.seconds < CLIMB_SECONDS) continue;
      asked.reports.push({ seconds: nowSeconds, tag });
      this.asked.set(destination, asked);
    }
  }

  /** Call once an interval. */
  expire(nowSeconds: number): void {
    for (const [destination, { reports }] of this.asked) {
      const current = reports.findLastIndex(({ seconds }) => nowSeconds - seconds > CLIMB_SECONDS);
      reports.splice(0, current);
      const age = nowSeconds - reports[reports.length - 1].seconds;
      if (age > LIFE_SECONDS) this.asked.delete(destination);
    }
  }

  /** `highestTag` is of the last interval. Undefined if the destination has all that is sent. */
  cutOf(destination: Address, highestTag: number, nowSeconds: number): number | undefined {
    const asked = this.asked.get(destination);
    if (!asked) return undefined;
    const tags = asked.reports.map(({ tag }) => tag);
    const lowest = Math.min(...tags);
    if (highestTag >= NEAR * lowest) asked.nearSeconds = nowSeconds;
    const isObeyed = highestTag <= Math.max(...tags);
    const isCut = isObeyed && nowSeconds - asked.nearSeconds < NEAR_SECONDS;
    return isCut ? Math.max(lowest, highestTag) : undefined;
  }
}

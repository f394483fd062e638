import type { Address } from '../wire/ip/address.js';
import type { Ceiling } from '../wire/neighbor/ceiling.js';
import { TAG_INFINITY } from '../wire/tag/units.js';
import { MAX_CEILINGS } from './limits.js';
import type { DestinationLoads } from './loads.js';

// These count only intervals in which the destination had packets, so a pause proves nothing.
/** A destination is watched for this long first, so that each of its exits has shown itself. */
const WATCH_INTERVALS = 3;
/** An exit no longer carries a destination when others have for this long without it. */
const ABSENT_INTERVALS = 10;
/** An unfiltered exit that has shown itself need not do so again for this long. */
const PROVEN_INTERVALS = 4;

/** So many ceilings cost next to nothing. More are reported only where they could cut. */
const ALWAYS_REPORTED = 32;

export interface FilteredExit {
  readonly loads: DestinationLoads;
  /** Whether any destination is limited on this link or beyond it. */
  readonly limits: boolean;
  /** The highest tag to ask for on behalf of this link and all beyond it. */
  wantedTag(destination: Address): number;
}

/** One destination's way through the router. Its clock is `intervals`. */
class Passage {
  intervals = 0;
  recordedIn = -1;
  highestTag = 0;
  readonly filteredAt = new Map<FilteredExit, number>();
  unfilteredAt = -Infinity;
  /** Infinity while it has no ceiling to ask for, so that nobody looks for an unfiltered exit. */
  watchedFrom = Infinity;

  isRecent(at: number): boolean {
    return this.intervals - at < ABSENT_INTERVALS;
  }

  get isOnlyFiltered(): boolean {
    const watched = this.intervals - this.watchedFrom >= WATCH_INTERVALS;
    return watched && !this.isRecent(this.unfilteredAt);
  }
}

/**
 * Where a router's traffic leaves it, and so what it can use. Exits are learned from the packets
 * themselves, which makes the kind of routing or bridging irrelevant.
 */
export class Exits {
  filtered: readonly FilteredExit[] = [];
  private readonly passages = new Map<Address, Passage>();
  private records = 0;

  /** False while no link limits anything, so that there is no ceiling to ask for. */
  get areLimited(): boolean {
    return this.filtered.some((exit) => exit.limits);
  }

  /** Call once an interval, after the filters. Returns the destinations to look for elsewhere. */
  record(): Address[] {
    this.records++;
    for (const exit of this.filtered) {
      for (const [destination, { highestTag }] of exit.loads.rows) {
        if (!exit.loads.byDestination.has(destination)) continue;
        const passage = this.passages.get(destination) ?? new Passage();
        this.passages.set(destination, passage);
        if (passage.recordedIn < this.records) passage.intervals++;
        passage.recordedIn = this.records;
        passage.highestTag = Math.max(passage.highestTag, highestTag);
        passage.filteredAt.set(exit, passage.intervals);
      }
    }
    const suspects: Address[] = [];
    for (const [destination, passage] of this.passages) {
      if (!this.filtered.some(({ loads }) => loads.byDestination.has(destination))) {
        this.passages.delete(destination);
      } else if (this.highestWanted(destination, passage) < TAG_INFINITY) {
        passage.watchedFrom = Math.min(passage.watchedFrom, passage.intervals);
        if (passage.intervals - passage.unfilteredAt >= PROVEN_INTERVALS)
          suspects.push(destination);
      } else passage.watchedFrom = Infinity;
    }
    return suspects;
  }

  /** A packet left by an interface that has no filter. False if that was of no interest. */
  leftUnfiltered(destination: Address): boolean {
    const passage = this.passages.get(destination);
    if (passage) passage.unfilteredAt = passage.intervals;
    return passage !== undefined;
  }

  /** Call when packets may have left unseen: nothing is reported until it has been watched anew. */
  forget(): void {
    this.passages.clear();
  }

  /** The ceilings to report, the heaviest destination's first. */
  ceilings(isJoined: (destination: Address) => boolean): Ceiling[] {
    const candidates = [];
    for (const [destination, passage] of this.passages) {
      if (!passage.isOnlyFiltered) continue;
      const tag = this.highestWanted(destination, passage);
      if (tag === TAG_INFINITY || isJoined(destination)) continue;
      const rate = Math.max(...this.filtered.map(({ loads }) => loads.rateOf(destination)));
      candidates.push({ destination, tag, rate, couldCut: passage.highestTag > tag / 2 });
    }
    return candidates
      .sort((a, b) => b.rate - a.rate)
      .filter(({ couldCut }, rank) => couldCut || rank < ALWAYS_REPORTED)
      .slice(0, MAX_CEILINGS)
      .map(({ destination, tag }) => [destination, tag]);
  }

  private highestWanted(destination: Address, passage: Passage): number {
    let tag = -1;
    for (const exit of this.filtered) {
      const carries = passage.isRecent(passage.filteredAt.get(exit) ?? -Infinity);
      if (carries || !exit.loads.complete) tag = Math.max(tag, exit.wantedTag(destination));
    }
    return tag < 0 ? TAG_INFINITY : tag;
  }
}

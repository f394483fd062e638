import type { Address } from '../wire/address.js';
import type { Ceiling } from '../wire/ceiling.js';
import { rateOfTag, TAG_INFINITY } from '../wire/tag-units.js';
import { MAX_CEILINGS, memorySeconds } from './limits.js';
import type { DestinationLoads, Load } from './loads.js';

/** A destination is watched for this long first, so that each of its exits has shown itself. */
const WATCH_SECONDS = 0.25;
/** So many ceilings cost next to nothing. More are reported only where they would cut. */
const ALWAYS_REPORTED = 32;

export interface FilteredExit {
  readonly loads: DestinationLoads;
  /** Whether any destination is limited on this link or beyond it. */
  readonly limits: boolean;
  /** The highest tag to ask for on behalf of this link and all beyond it. */
  wantedTag(destination: Address): number;
}

interface Candidate {
  ceiling: Ceiling;
  bitsPerSecond: number;
}

/**
 * Where a router's traffic leaves it, and so what it can use. Exits are learned from the packets
 * themselves, which makes the kind of routing or bridging irrelevant.
 */
export class Exits {
  filtered: readonly FilteredExit[] = [];
  /** When each destination last left by an interface that has no filter. */
  private readonly unfiltered = new Map<Address, number>();
  private watchedFromSeconds = -Infinity;

  /** `isJoined` says whether the router itself listens to a group. */
  constructor(private readonly isJoined: (destination: Address) => boolean) {}

  /** False while no link limits anything, so that there is no ceiling to ask for. */
  get areLimited(): boolean {
    return this.filtered.some((exit) => exit.limits);
  }

  /** Nothing is known of what left unfiltered before now. */
  watchFrom(nowSeconds: number): void {
    this.watchedFromSeconds = nowSeconds;
  }

  /** Destinations that no filter carries are of no interest, which bounds the table. */
  leftUnfiltered(destination: Address, nowSeconds: number): void {
    if (this.filtered.some(({ loads }) => loads.byDestination.has(destination))) {
      this.unfiltered.set(destination, nowSeconds);
    }
  }

  /** The ceilings to report, the heaviest destination's first. */
  ceilings(
    nowSeconds: number,
    { b0, intervalSeconds }: { b0: number; intervalSeconds: number },
  ): Ceiling[] {
    // Longer than a filter remembers, or a flow that pauses would seem to have only filtered exits.
    const forgotten = nowSeconds - 1.5 * memorySeconds(intervalSeconds);
    for (const [destination, seconds] of this.unfiltered) {
      if (seconds < forgotten) this.unfiltered.delete(destination);
    }
    const watched = nowSeconds - Math.max(WATCH_SECONDS, 2 * intervalSeconds);
    if (this.watchedFromSeconds > watched) return [];
    const candidates: Candidate[] = [];
    for (const [destination, { firstSeconds, bitsPerSecond }] of this.oldestLoads()) {
      if (firstSeconds > watched || this.unfiltered.has(destination)) continue;
      const tag = this.highestWanted(destination);
      if (tag === TAG_INFINITY || this.isJoined(destination)) continue;
      candidates.push({ ceiling: [destination, tag], bitsPerSecond });
    }
    const wouldCut = ({ ceiling: [, tag], bitsPerSecond }: Candidate): boolean =>
      bitsPerSecond > rateOfTag(tag, b0) / 2;
    return candidates
      .sort((a, b) => b.bitsPerSecond - a.bitsPerSecond)
      .filter((candidate, rank) => rank < ALWAYS_REPORTED || wouldCut(candidate))
      .slice(0, MAX_CEILINGS)
      .map(({ ceiling }) => ceiling);
  }

  private oldestLoads(): Map<Address, Load> {
    const oldest = new Map<Address, Load>();
    for (const { loads } of this.filtered) {
      for (const [destination, load] of loads.byDestination) {
        const other = oldest.get(destination);
        if (!other || load.firstSeconds < other.firstSeconds) oldest.set(destination, load);
      }
    }
    return oldest;
  }

  private highestWanted(destination: Address): number {
    let tag = 0;
    for (const exit of this.filtered) {
      if (exit.loads.complete && !exit.loads.byDestination.has(destination)) continue;
      tag = Math.max(tag, exit.wantedTag(destination));
    }
    return tag;
  }
}

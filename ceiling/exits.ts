import type { Address } from '../wire/ip/address.js';
import { sourceId } from '../wire/neighbor/buckets.js';
import type { Ceiling } from '../wire/neighbor/ceiling.js';
import { TAG_INFINITY } from '../wire/tag/units.js';
import { MAX_CEILINGS, MAX_REMEMBERED, MEMORY_SECONDS } from './limits.js';
import type { DestinationLoads } from './loads.js';
import { StreamMap } from './table.js';

// These count only the intervals in which the stream had packets. A stream that pauses therefore
// keeps all of its exits.
/** A new stream is watched for this long first, so that each of its exits has shown itself. */
const WATCH_INTERVALS = 3;
/** An exit no longer carries a stream once other exits have had it for this long without it. */
const ABSENT_INTERVALS = 10;
/** Once a stream is seen on an unfiltered exit, we do not look for it there for this long. */
const PROVEN_INTERVALS = 4;

/** The heaviest streams are always reported. Others are left out unless their ceiling could cut. */
const ALWAYS_REPORTED = 32;

export interface FilteredExit {
  readonly loads: DestinationLoads;
  /** Whether any destination is limited on this link or beyond it. */
  readonly isLimited: boolean;
  /** The highest tag to ask for on behalf of this link and all that is beyond it. */
  wantedTag(destination: Address, source: number): number;
}

/** Which exits one stream leaves the router by. Its times are values of `intervals`. */
class EgressState {
  intervals = 0;
  highestTag = 0;
  readonly lastFiltered = new Map<FilteredExit, number>();
  lastUnfiltered = -Infinity;
  /** Infinity while there is no ceiling to ask for, since nobody looks at the other exits then. */
  watchedFrom = Infinity;
  seenAt = -Infinity;

  isRecent(interval: number): boolean {
    return this.intervals - interval < ABSENT_INTERVALS;
  }

  get isOnlyFiltered(): boolean {
    const watched = this.intervals - this.watchedFrom >= WATCH_INTERVALS;
    return watched && !this.isRecent(this.lastUnfiltered);
  }
}

/**
 * Knows where each stream leaves a router, and so how much of it the router can use. The exits are
 * learned from the packets themselves, so any kind of routing or bridging works. Two sources of one
 * group may be routed apart, which is why each source has exits of its own.
 */
export class ExitTable {
  filtered: readonly FilteredExit[] = [];
  private streams = new StreamMap<EgressState>();
  private isOverflowing = false;

  /** False while no link limits anything, so that there is no ceiling to ask for. */
  get areLimited(): boolean {
    return this.filtered.some((exit) => exit.isLimited);
  }

  /** Call once an interval, after the filters. Returns the destinations to look for elsewhere. */
  record(now: number): Address[] {
    this.isOverflowing = false;
    for (const exit of this.filtered) this.recordExit(exit, now);
    const suspects = new Set<Address>();
    this.streams.forEach((state, destination, source) => {
      if (now - state.seenAt > MEMORY_SECONDS) this.streams.delete(destination, source);
      else if (this.highestWanted(destination, source, state) < TAG_INFINITY) {
        state.watchedFrom = Math.min(state.watchedFrom, state.intervals);
        if (state.intervals - state.lastUnfiltered >= PROVEN_INTERVALS) suspects.add(destination);
      } else state.watchedFrom = Infinity;
    });
    return [...suspects];
  }

  /**
   * Packets left by an interface that has no filter. If their `sources` are not known, they may
   * be any stream's to this destination. Returns false if they belong to no stream that we know.
   */
  leftUnfiltered(destination: Address, sources?: Iterable<Address>): boolean {
    const known = this.streams.to(destination);
    const ids = sources ? [...sources].map(sourceId) : [...(known?.keys() ?? [])];
    const states = ids.flatMap((id) => known?.get(id) ?? []);
    for (const state of states) state.lastUnfiltered = state.intervals;
    return states.length > 0;
  }

  /** Call when packets may have left unseen. Each stream is then watched anew before it is reported. */
  forget(): void {
    this.streams = new StreamMap();
  }

  /**
   * The ceilings to report, the heaviest destination's first. A router of release 0.2 applies a
   * ceiling to all sources. So without `bySource`, a destination gets the highest of its sources'
   * ceilings, and none unless each source has one.
   */
  ceilings(isJoined: (destination: Address) => boolean, bySource: boolean): Ceiling[] {
    if (!bySource && this.isOverflowing) return [];
    const candidates: { ceiling: Ceiling; rate: number; couldCut: boolean }[] = [];
    for (const [destination, states] of this.streams.destinations()) {
      const rate = Math.max(...this.filtered.map(({ loads }) => loads.rateOf(destination)));
      const propose = (ceiling: Ceiling, highestTag: number): void => {
        if (ceiling[1] === TAG_INFINITY || isJoined(destination)) return;
        candidates.push({ ceiling, rate, couldCut: highestTag > ceiling[1] / 2 });
      };
      let [highestWanted, highestTag] = [0, 0];
      for (const [source, state] of states) {
        const tag = state.isOnlyFiltered
          ? this.highestWanted(destination, source, state)
          : TAG_INFINITY;
        if (bySource) propose([destination, tag, source], state.highestTag);
        highestWanted = Math.max(highestWanted, tag);
        highestTag = Math.max(highestTag, state.highestTag);
      }
      if (!bySource) propose([destination, highestWanted], highestTag);
    }
    return candidates
      .sort((a, b) => b.rate - a.rate)
      .filter(({ couldCut }, rank) => couldCut || rank < ALWAYS_REPORTED)
      .slice(0, MAX_CEILINGS)
      .map(({ ceiling }) => ceiling);
  }

  private recordExit(exit: FilteredExit, now: number): void {
    for (const [destination, { streams }] of exit.loads.rows) {
      for (const { source, highestTag } of streams) {
        const state = this.streams.get(destination, source) ?? this.admit(destination, source);
        if (!state) continue;
        if (state.seenAt < now) state.intervals++;
        state.seenAt = now;
        state.highestTag = Math.max(state.highestTag, highestTag);
        state.lastFiltered.set(exit, state.intervals);
      }
    }
  }

  private admit(destination: Address, source: number): EgressState | undefined {
    this.isOverflowing = this.streams.size >= MAX_REMEMBERED;
    if (this.isOverflowing) return undefined;
    const state = new EgressState();
    this.streams.set(destination, source, state);
    return state;
  }

  private highestWanted(destination: Address, source: number, state: EgressState): number {
    let tag = -1;
    for (const exit of this.filtered) {
      const carries = state.isRecent(state.lastFiltered.get(exit) ?? -Infinity);
      if (carries || !exit.loads.complete) tag = Math.max(tag, exit.wantedTag(destination, source));
    }
    return tag < 0 ? TAG_INFINITY : tag;
  }
}

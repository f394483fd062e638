import type { FilteredExit } from '../ceiling/exits.js';
import type { HeldBack } from '../ceiling/held-back.js';
import { HEADROOM, MAX_CEILINGS } from '../ceiling/limits.js';
import { DestinationLoads } from '../ceiling/loads.js';
import { SteadyRate } from '../ceiling/steady-rate.js';
import { CeilingTable, NO_CEILINGS } from '../ceiling/table.js';
import type { Address } from '../wire/ip/address.js';
import { rateOfTag, TAG_INFINITY } from '../wire/tag/units.js';
import type { Bottleneck } from './bottleneck.js';
import { addWithheld, rateBelow, type DestinationDemand } from './demand.js';
import type { DestinationLimit } from './limit.js';
import type { FilterPort } from './port.js';
import type { DestinationCurve } from './segment/segment-model.js';
import type { Segment } from './segment/segment.js';
import { TagSpread } from './tag-spread.js';

/** More destinations than this are counted only once a second, unless a limit depends on them. */
const ALWAYS_COUNTED = 256;
const SLOW_COUNT_SECONDS = 1;

const NONE = new Map<Address, never>();

/** What each destination of one link offers, and everything that limits it. */
export class Destinations implements FilteredExit {
  readonly loads = new DestinationLoads();
  /** What the router's own ceilings have kept from coming, as running totals by tag bin. */
  readonly withheld = new TagSpread();
  /** The ceilings from routers further on that this filter obeys. */
  ceilings = NO_CEILINGS;
  /** What the link's own queues and switches allow each destination, where that is below K. */
  limits: ReadonlyMap<Address, DestinationLimit> = NONE;
  /** While this is set, the link wants all of every stream, so that nothing is pruned for it. */
  observing = false;
  private readonly steadyRates = new WeakMap<object, SteadyRate>();
  /** The tags that a flow could use: on the link as a whole, and where a destination has less. */
  private usable = {
    link: Infinity,
    byDestination: NONE as ReadonlyMap<Address, DestinationLimit>,
  };
  /** The highest tag that the filter is to pass in spite of K, for the sake of a segment's limits. */
  private segmentTag = 0;
  /** The tags up to which a segment would pass more, if the link had room. */
  private segmentDemand: ReadonlyMap<Address, number> = NONE;
  private upstream: HeldBack | undefined;
  private countedAt = -Infinity;

  constructor(
    private readonly shared: Bottleneck,
    public b0: number,
  ) {}

  /** The threshold for the filter. It is K, unless a segment's limits share out K's room instead. */
  get threshold(): number {
    return Math.max(this.shared.k, this.segmentTag);
  }

  get isLimited(): boolean {
    const { usable, ceilings } = this;
    const hasLimit = usable.link < Infinity || usable.byDestination.size + ceilings.size > 0;
    return hasLimit && !this.observing;
  }

  /**
   * The most that any receiver beyond the link can use of a flow of weight 1, in bit/s.
   * Infinity if that is not known.
   */
  usableRate(destination: Address): number {
    if (this.observing) return Infinity;
    const beyond = this.ceilingOf(destination) / HEADROOM;
    return rateOfTag(Math.min(this.usableHere(destination), beyond), this.b0);
  }

  /** A reported ceiling has its headroom already. Adding more at each hop would compound. */
  wantedTag(destination: Address, source: number): number {
    if (this.observing) return TAG_INFINITY;
    const here = Math.ceil(HEADROOM * this.usableHere(destination));
    return Math.min(here, this.ceilings.tagOf(destination, source), TAG_INFINITY);
  }

  /** The highest of the ceilings of a destination's streams. Infinity if one of them has none. */
  ceilingOf(destination: Address, ceilings = this.ceilings): number {
    const reported = ceilings.to(destination);
    if (!reported) return Infinity;
    const streams = this.loads.rows.get(destination)?.streams ?? [];
    const tags = streams.map(({ source }) => ceilings.tagOf(destination, source));
    return Math.max(...(tags.length > 0 ? tags : reported.values()));
  }

  /** The tag to which the link's own qdisc holds a destination. */
  linkLimitOf(destination: Address): number {
    return this.shared.queues.length > 0 ? this.shared.kFor(destination) : this.threshold;
  }

  /** The highest tag that a destination's packets would leave with if no switch limited them. */
  highestPassableTag(destination: Address): number {
    const highestTag = this.loads.byDestination.get(destination)?.highestTag ?? 0;
    const limit = Math.min(this.linkLimitOf(destination), this.ceilingOf(destination));
    return Math.min(Math.ceil(highestTag), limit);
  }

  /** The tagged bit/s that the link's own qdisc can carry, if it is one queue with a known limit. */
  get uplinkRoom(): number {
    return this.shared.queues.length > 0 ? Infinity : this.shared.controller.taggedRoom;
  }

  /** What each destination would send over the link under any limit, if K did not hold it. */
  curves(): Map<Address, DestinationCurve> {
    const { loads, shared } = this;
    const curves = new Map<Address, DestinationCurve>();
    for (const [to, load] of loads.byDestination) {
      const queueLimit = shared.queues.length > 0 ? shared.kFor(to) : Infinity;
      const highestTag = Math.min(load.highestTag, this.ceilingOf(to), queueLimit);
      curves.set(to, { highestTag, rateAt: (tag) => rateBelow(tag, load) });
    }
    return curves;
  }

  /** Each destination that has a ceiling or a limit of its own, with the lower of the two. */
  get table(): Map<Address, number> {
    const table = new Map([...this.limits].map(([to, { tag }]) => [to, tag]));
    for (const [to, sources] of this.ceilings.destinations()) {
      table.set(to, Math.min(Math.max(...sources.values()), table.get(to) ?? Infinity));
    }
    return table;
  }

  /** Takes the last interval's traffic from the filter. `isNeeded` says that a limit depends on it. */
  count(port: FilterPort, upstream: HeldBack | undefined, isNeeded: boolean, now: number): void {
    const { loads, ceilings, limits } = this;
    this.upstream = upstream;
    const mayWait =
      !isNeeded && !upstream && ceilings.size === 0 && loads.rows.size > ALWAYS_COUNTED;
    if (mayWait && now - this.countedAt < SLOW_COUNT_SECONDS) return;
    this.countedAt = now;
    const { rows, complete } = port.takeDestinations();
    loads.record(now, rows, complete, (to) => this.appliedTo(to));
    this.countHeldForLink();
    if (!upstream) return;
    for (const [to, { streams }] of rows) {
      for (const stream of streams) {
        const cutTag = upstream.cutOf(to, stream.source, stream.highestTag, now);
        const limit = Math.min(limits.get(to)?.tag ?? Infinity, ceilings.tagOf(to, stream.source));
        addWithheld(this.withheld, stream, cutTag, limit);
      }
    }
  }

  /**
   * The last interval's traffic for some destinations, as one bottleneck sees it. `otherLimitOf`
   * gives the tag to which the link's other bottlenecks hold a destination.
   */
  demands(
    among: Iterable<Address>,
    otherLimitOf: (to: Address) => number,
  ): Map<Address, DestinationDemand> {
    const demands = new Map<Address, DestinationDemand>();
    for (const to of among) {
      const row = this.loads.rows.get(to);
      if (!row) continue;
      const [applied, other] = [this.limits.get(to)?.tag ?? this.threshold, otherLimitOf(to)];
      const streams = row.streams.map((stream) => {
        const { source, offeredBytes, passedBytes, guaranteedBytes, highestTag } = stream;
        const ceiling = this.ceilings.tagOf(to, source);
        const cutTag = this.upstream?.cutOf(to, source, highestTag, this.countedAt);
        const limit = Math.min(applied, ceiling);
        const otherLimit = Math.min(other, ceiling, TAG_INFINITY);
        return {
          source,
          offeredBytes,
          passedBytes,
          guaranteedBytes,
          highestTag,
          limit,
          otherLimit,
          cutTag,
        };
      });
      demands.set(to, { ...row, streams });
    }
    return demands;
  }

  /** Works out the limits anew, from the bottlenecks' thresholds and the obeyed ceilings. */
  update(ceilings: CeilingTable, segment: Segment | undefined, now: number): void {
    const { shared } = this;
    const usableTag = ({ controller }: Pick<Bottleneck, 'controller'>): number => {
      const steady = this.steadyRates.get(controller) ?? new SteadyRate();
      this.steadyRates.set(controller, steady);
      return steady.of(controller.usableRate, now) / rateOfTag(1, this.b0);
    };
    const link = shared.queues.length > 0 ? Infinity : usableTag(shared);
    this.ceilings = this.heaviestOf(ceilings);
    const onSegment = segment?.updateLimits(now);
    this.segmentDemand = segment?.limits.demand ?? NONE;
    this.segmentTag = segment?.limits.threshold ?? 0;
    const limits = this.lowest(this.threshold, ({ controller }) => controller.k, onSegment);
    this.limits =
      limits.size > MAX_CEILINGS ? new Map(this.loads.heaviest(limits, MAX_CEILINGS)) : limits;
    const byDestination = this.lowest(link, usableTag, segment?.limitsBy(usableTag, now));
    this.usable = { link, byDestination };
  }

  applyTo(port: FilterPort): void {
    const tags = new Map<Address, number>();
    for (const [to, { tag }] of this.limits) tags.set(to, tag);
    port.setCeilings(tags, this.ceilings);
  }

  /** The lower of what its queue and the segment allow each destination, where that is below `k`. */
  private lowest(
    k: number,
    tagOf: (queue: Pick<Bottleneck, 'controller'>) => number,
    onSegment: ReadonlyMap<Address, DestinationLimit> = NONE,
  ): Map<Address, DestinationLimit> {
    const limits = new Map([...onSegment].filter(([, { tag }]) => tag < k));
    for (const queue of this.shared.queues) {
      const limit: DestinationLimit = { by: 'queue', tag: tagOf(queue), neighbors: [] };
      for (const to of queue.destinations) {
        if (limit.tag < (limits.get(to)?.tag ?? k)) limits.set(to, limit);
      }
    }
    return limits;
  }

  /** Several neighbours may each report a full table. */
  private heaviestOf(ceilings: CeilingTable): CeilingTable {
    if (ceilings.size <= MAX_CEILINGS) return ceilings;
    const all: [Address, number, number][] = [];
    ceilings.forEach((tag, to, source) => all.push([to, tag, source]));
    return new CeilingTable(this.loads.heaviest(all, MAX_CEILINGS));
  }

  /** The filter's histogram lacks what limits drop, but K must see what they drop for its sake. */
  private countHeldForLink(): void {
    for (const [to, wantedTag] of this.segmentDemand) {
      const limit = this.limits.get(to)?.tag ?? Infinity;
      for (const stream of this.loads.rows.get(to)?.streams ?? []) {
        const { offeredBytes, passedBytes, highestTag, source } = stream;
        const cut = Math.min(wantedTag, this.ceilings.tagOf(to, source));
        if (limit < cut) this.withheld.add(offeredBytes - passedBytes, limit, highestTag, cut);
      }
    }
  }

  private appliedTo(destination: Address): number {
    return Math.min(
      this.limits.get(destination)?.tag ?? this.threshold,
      this.ceilingOf(destination),
    );
  }

  private usableHere(destination: Address): number {
    return this.usable.byDestination.get(destination)?.tag ?? this.usable.link;
  }
}

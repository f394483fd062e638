import type { FilteredExit } from '../ceiling/exits.js';
import type { HeldBack } from '../ceiling/held-back.js';
import { HEADROOM, MAX_CEILINGS } from '../ceiling/limits.js';
import { DestinationLoads } from '../ceiling/loads.js';
import { SteadyRate } from '../ceiling/steady-rate.js';
import type { Address } from '../wire/ip/address.js';
import { rateOfTag, TAG_INFINITY, tagOfRate } from '../wire/tag/units.js';
import type { Bottleneck } from './bottleneck.js';
import { addWithheld, demandsOf } from './demand.js';
import type { FilterPort } from './port.js';
import type { Segment } from './segment/segment.js';
import type { Cuts } from './segment/traffic.js';
import { TagSpread } from './tag-spread.js';

type Table = ReadonlyMap<Address, number>;

const NONE: Table = new Map();

/** What each destination of one link offers, and all that limits it. */
export class Destinations implements FilteredExit {
  readonly loads = new DestinationLoads();
  /** The filter's ceilings. */
  table = NONE;
  /** What the router's own ceilings have kept from coming, as running totals by tag bin. */
  readonly withheld = new TagSpread();
  private readonly steadyRates = new WeakMap<Bottleneck, SteadyRate>();
  /** The tags reported from beyond the neighbours, and those that a segment's branches let pass. */
  private tags = { reported: NONE, branches: NONE };
  /** The bit/s that a flow could have on the link as a whole, and in a segment's branches. */
  private rates = { link: Infinity, branches: NONE };

  constructor(
    private readonly shared: Bottleneck,
    public b0: number,
  ) {}

  get limits(): boolean {
    const { rates, tags } = this;
    return rates.link < Infinity || rates.branches.size + tags.reported.size > 0;
  }

  /** The most of a flow that any receiver beyond the link can use; Infinity if that is not known. */
  usableRate(destination: Address): number {
    const beyond = rateOfTag(this.tags.reported.get(destination) ?? Infinity, this.b0) / HEADROOM;
    return Math.min(this.rateHere(destination), beyond);
  }

  /** A reported ceiling has its headroom already. Adding more at each hop would compound. */
  wantedTag(destination: Address): number {
    const here = tagOfRate(HEADROOM * this.rateHere(destination), this.b0);
    return Math.min(here, this.tags.reported.get(destination) ?? TAG_INFINITY);
  }

  /** Takes the last interval's traffic, unless nothing has a use for it. */
  count(
    port: FilterPort,
    segment: Segment | undefined,
    upstream: HeldBack | undefined,
    nowSeconds: number,
  ): void {
    const { table, tags } = this;
    if (!segment && !upstream && table.size === 0) return;
    const { rows, complete } = port.takeDestinations();
    this.loads.record(nowSeconds, rows, complete);
    if (!segment && !upstream) return;
    const demands = demandsOf(rows, upstream, nowSeconds);
    for (const [to, demand] of demands) addWithheld(this.withheld, demand, table.get(to));
    const { k } = this.shared;
    const cuts: Cuts = (to, ownK) => {
      const limit = Math.min(k, table.get(to) ?? k);
      const isOwn = (tags.branches.get(to) ?? Infinity) >= ownK;
      return { limit, cut: isOwn ? Math.min(k, tags.reported.get(to) ?? k) : limit };
    };
    segment?.count(demands, cuts, nowSeconds);
  }

  update(reported: Table, segment: Segment | undefined, nowSeconds: number): void {
    const steadyRate = (bottleneck: Bottleneck): number => {
      const steady = this.steadyRates.get(bottleneck) ?? new SteadyRate();
      this.steadyRates.set(bottleneck, steady);
      return steady.of(bottleneck.usableRate, nowSeconds);
    };
    const belowShared = ({ k }: Bottleneck): number => (k < this.shared.k ? k : Infinity);
    const branches = segment?.limits(belowShared, nowSeconds) ?? NONE;
    this.tags = { reported, branches };
    this.rates = {
      link: steadyRate(this.shared),
      branches: segment?.limits(steadyRate, nowSeconds) ?? NONE,
    };
    const table = new Map(reported);
    for (const [to, tag] of [...branches, ...(segment?.caps() ?? [])])
      table.set(to, Math.min(tag, table.get(to) ?? tag));
    this.table =
      table.size > MAX_CEILINGS ? new Map(this.loads.heaviest(table, MAX_CEILINGS)) : table;
  }

  private rateHere(destination: Address): number {
    return Math.min(this.rates.link, this.rates.branches.get(destination) ?? Infinity);
  }
}

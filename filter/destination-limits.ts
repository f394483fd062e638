import { HEADROOM, MAX_CEILINGS } from '../ceiling/limits.js';
import type { DestinationLoads } from '../ceiling/loads.js';
import type { Address } from '../wire/address.js';
import { rateOfTag, TAG_INFINITY, tagOfRate } from '../wire/tag-units.js';

type Table = ReadonlyMap<Address, number>;

export interface LimitSources {
  b0: number;
  /** The bit/s that a flow could have on the link as a whole. */
  linkRate: number;
  /** What neighbours' own bottlenecks let pass, as tags, and what they could carry, in bit/s. */
  spurTags: Table;
  spurRates: Table;
  /** The tags reported from beyond the neighbours. */
  reported: Table;
}

/** All that limits each destination of one link, at one moment. */
export class DestinationLimits {
  /** The filter's table of ceilings. */
  readonly table: Table;

  constructor(
    readonly sources: LimitSources,
    loads: DestinationLoads,
  ) {
    const table = new Map(sources.reported);
    for (const [to, tag] of sources.spurTags) table.set(to, Math.min(tag, table.get(to) ?? tag));
    this.table = table.size > MAX_CEILINGS ? new Map(loads.heaviest(table, MAX_CEILINGS)) : table;
  }

  get areAny(): boolean {
    const { linkRate, spurRates, reported } = this.sources;
    return linkRate < Infinity || spurRates.size + reported.size > 0;
  }

  /** The most of a flow that any receiver beyond the link can use; Infinity if that is not known. */
  usableRate(destination: Address): number {
    const { reported, b0 } = this.sources;
    const beyond = rateOfTag(reported.get(destination) ?? Infinity, b0) / HEADROOM;
    return Math.min(this.rateHere(destination), beyond);
  }

  /** A reported ceiling has its headroom already. Adding more at each hop would compound. */
  wantedTag(destination: Address): number {
    const { reported, b0 } = this.sources;
    const here = tagOfRate(HEADROOM * this.rateHere(destination), b0);
    return Math.min(here, reported.get(destination) ?? TAG_INFINITY);
  }

  private rateHere(destination: Address): number {
    return Math.min(this.sources.linkRate, this.sources.spurRates.get(destination) ?? Infinity);
  }
}

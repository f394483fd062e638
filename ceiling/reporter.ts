import type { Address } from '../wire/ip/address.js';
import type { CeilingReport, CeilingRequest } from '../wire/neighbor/ceiling.js';
import { ExitTable, type FilteredExit } from './exits.js';
import { HeldBack } from './held-back.js';
import { Pages } from './pages.js';

/** Exits are watched for this long after a request. */
const INTEREST_SECONDS = 15;
/** The table is made anew at most this often, whatever the rate of requests. */
const FRESH_SECONDS = 0.05;

/** What a router knows of the packets that it does not pass on through a filter. */
export interface Bypasses {
  /** From now on, notes which of these destinations leave by an interface that has no filter. */
  watch(destinations: readonly Address[]): void;
  /**
   * The destinations noted since the last call, and maybe others. `sources` says who sent to each,
   * where that is known. `complete` is false if some packets were missed.
   */
  take(): {
    destinations: Iterable<Address>;
    sources?: ReadonlyMap<Address, Iterable<Address>>;
    complete: boolean;
  };
  /** Whether the router itself listens to a group. */
  isJoined(destination: Address): boolean;
}

/** Answers the requests for ceilings that come from upstream. */
export class CeilingReporter {
  private readonly exits = new ExitTable();
  private readonly heldBack = new HeldBack();
  private askedAt = -Infinity;
  /** One table for the routers that ask by source, and one for those that do not. */
  private readonly tables = new Map<boolean, { madeAt: number; pages: Pages }>();

  constructor(private readonly bypasses: Bypasses) {}

  /** Whether a router upstream would get any ceilings if it asked. */
  get hasCeilings(): boolean {
    return this.exits.areLimited;
  }

  /**
   * Call when the router's filters change. An interface that lost its filter is now an unfiltered
   * exit.
   */
  setFilters(filters: readonly FilteredExit[]): void {
    this.exits.filtered = filters;
    this.exits.forget();
  }

  /** What our ceilings hold back. Undefined while no router upstream asks for them. */
  upstream(now: number): HeldBack | undefined {
    return now - this.askedAt < INTEREST_SECONDS ? this.heldBack : undefined;
  }

  /** Call once an interval, after the filters. */
  tick(now: number): void {
    const { exits, bypasses } = this;
    const isAsked = this.upstream(now) !== undefined;
    this.heldBack.expire(now);
    const { destinations, sources, complete } = bypasses.take();
    const found = [...destinations].filter((to) => exits.leftUnfiltered(to, sources?.get(to)));
    // If the tap overflowed with streams that we now know of, it skips them next time and can find
    // the rest. If it overflowed and showed nothing, any stream may be leaving unseen.
    if (!isAsked || (!complete && found.length === 0)) exits.forget();
    bypasses.watch(isAsked ? exits.record(now) : []);
  }

  answer(request: CeilingRequest, now: number): CeilingReport {
    this.askedAt = now;
    const { bySource = false } = request;
    let table = this.tables.get(bySource);
    if (!table || now - table.madeAt >= FRESH_SECONDS) {
      const ceilings = this.exits.ceilings((to) => this.bypasses.isJoined(to), bySource);
      table = { madeAt: now, pages: new Pages(ceilings) };
      this.tables.set(bySource, table);
    }
    const report = table.pages.answer(request);
    this.heldBack.onReport(report.ceilings, now);
    return report;
  }
}

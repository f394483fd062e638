import type { Address } from '../wire/ip/address.js';
import type { CeilingReport, CeilingRequest } from '../wire/neighbor/ceiling.js';
import { Exits, type FilteredExit } from './exits.js';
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
  /** Those noted since the last call, and maybe others. Not `complete` if some were missed. */
  take(): { destinations: Iterable<Address>; complete: boolean };
  /** Whether the router itself listens to a group. */
  isJoined(destination: Address): boolean;
}

/** Answers the requests for ceilings that come from upstream. */
export class CeilingReporter {
  private readonly exits = new Exits();
  private readonly heldBack = new HeldBack();
  private askedSeconds = -Infinity;
  private table = { madeSeconds: -Infinity, pages: new Pages([]) };

  constructor(private readonly bypasses: Bypasses) {}

  /** Whether it is worth a neighbour's while to ask. */
  get hasCeilings(): boolean {
    return this.exits.areLimited;
  }

  /** Call when the router's filters change. A filter that has gone is now a way round them. */
  setFilters(filters: readonly FilteredExit[]): void {
    this.exits.filtered = filters;
    this.exits.forget();
  }

  /** Defined while a router upstream asks for ceilings, and so the filters must keep `loads`. */
  upstream(nowSeconds: number): HeldBack | undefined {
    return nowSeconds - this.askedSeconds < INTEREST_SECONDS ? this.heldBack : undefined;
  }

  /** Call once an interval, after the filters. */
  tick(nowSeconds: number): void {
    const { exits, bypasses } = this;
    const isAsked = this.upstream(nowSeconds) !== undefined;
    this.heldBack.expire(nowSeconds);
    const { destinations, complete } = bypasses.take();
    const found = [...destinations].filter((destination) => exits.leftUnfiltered(destination));
    // What was found is not looked for next time, which leaves room to find the rest.
    if (!isAsked || (!complete && found.length === 0)) exits.forget();
    bypasses.watch(isAsked ? exits.record() : []);
  }

  answer(request: CeilingRequest, nowSeconds: number): CeilingReport {
    this.askedSeconds = nowSeconds;
    if (nowSeconds - this.table.madeSeconds >= FRESH_SECONDS) {
      const ceilings = this.exits.ceilings((destination) => this.bypasses.isJoined(destination));
      this.table = { madeSeconds: nowSeconds, pages: new Pages(ceilings) };
    }
    const report = this.table.pages.answer(request);
    this.heldBack.onReport(report.ceilings, nowSeconds);
    return report;
  }
}

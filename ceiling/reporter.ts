import type { Address } from '../wire/address.js';
import type { CeilingReport, CeilingRequest } from '../wire/ceiling.js';
import { Exits } from './exits.js';
import { Pages } from './pages.js';

/** Unfiltered exits are watched for this long after a request. */
const INTEREST_SECONDS = 15;
/** The table is made anew at most this often, whatever the rate of requests. */
const FRESH_SECONDS = 0.05;

/** Answers the requests for ceilings that come from upstream. */
export class CeilingReporter {
  readonly exits: Exits;
  private askedSeconds = -Infinity;
  private table = { madeSeconds: -Infinity, pages: new Pages([]) };

  /** `isJoined` says whether the router itself listens to a group. */
  constructor(isJoined: (destination: Address) => boolean) {
    this.exits = new Exits(isJoined);
  }

  /** While this holds, `exits` must be told of what leaves unfiltered. */
  isAsked(nowSeconds: number): boolean {
    return nowSeconds - this.askedSeconds < INTEREST_SECONDS;
  }

  answer(
    request: CeilingRequest,
    nowSeconds: number,
    settings: { b0: number; intervalSeconds: number },
  ): CeilingReport {
    if (!this.isAsked(nowSeconds)) this.exits.watchFrom(nowSeconds);
    this.askedSeconds = nowSeconds;
    if (nowSeconds - this.table.madeSeconds >= FRESH_SECONDS) {
      const pages = new Pages(this.exits.ceilings(nowSeconds, settings));
      this.table = { madeSeconds: nowSeconds, pages };
    }
    return this.table.pages.answer(request);
  }
}

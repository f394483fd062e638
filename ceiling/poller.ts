import {
  CEILING_HEADER_BYTES,
  entryBytes,
  MAX_CEILING_BYTES,
  type Ceiling,
  type CeilingReport,
  type CeilingRequest,
} from '../wire/neighbor/ceiling.js';
import { MAX_CEILINGS } from './limits.js';
import { CeilingTable } from './table.js';

/** However long the table, each page is asked for once in this many intervals. */
const SWEEP_INTERVALS = 5;
/** Pages are asked for more often while the requests stay under this share of the link's traffic. */
const LINK_SHARE = 0.01;
/** How long a page is kept. Even at the slowest pace, it survives the loss of one report. */
const LIFE = { intervals: 2 * SWEEP_INTERVALS + 2, leastSeconds: 1 };
const LARGEST_ENTRY_BYTES = entryBytes('ipv6', true);
/** A request leaves this much room for new entries. */
const SPARE_BYTES = 2 * LARGEST_ENTRY_BYTES;
const MAX_PAGES = Math.ceil(
  MAX_CEILINGS / Math.floor((MAX_CEILING_BYTES - CEILING_HEADER_BYTES) / LARGEST_ENTRY_BYTES),
);

interface HeldPage {
  ceilings: readonly Ceiling[];
  askedAt: number;
  heardAt: number;
}

/** Keeps a copy of one neighbour's ceilings. A page that the neighbour does not renew is dropped. */
export class CeilingPoller {
  private readonly pages = new Map<number, HeldPage>();
  private readonly outstanding = new Map<number, CeilingRequest & { askedAt: number }>();
  private merged: CeilingTable | undefined;
  private pageCount = 1;
  private nextPage = 0;
  private requestBytes = CEILING_HEADER_BYTES + SPARE_BYTES;

  /** `random32` must be unpredictable: it is what keeps others from answering. */
  constructor(private readonly random32: () => number) {}

  get ceilings(): CeilingTable {
    // A destination that has moved is on two pages for a while, and the newer one is right.
    return (this.merged ??= new CeilingTable(
      [...this.pages.values()]
        .sort((a, b) => a.askedAt - b.askedAt)
        .flatMap(({ ceilings }) => ceilings),
    ));
  }

  /** True when every request has had its report. */
  get isSettled(): boolean {
    return this.outstanding.size === 0;
  }

  /** The requests to send now; call once an interval. `sentBytes` is the link's traffic in one. */
  tick(now: number, intervalSeconds: number, sentBytes: number): CeilingRequest[] {
    const oldest = now - Math.max(LIFE.leastSeconds, LIFE.intervals * intervalSeconds);
    this.dropPages((_, { heardAt }) => heardAt < oldest);
    for (const [id, { askedAt }] of this.outstanding) {
      if (askedAt < oldest) this.outstanding.delete(id);
    }
    const affordable = Math.floor((LINK_SHARE * sentBytes) / MAX_CEILING_BYTES);
    const wanted = Math.max(affordable, Math.ceil(this.pageCount / SWEEP_INTERVALS));
    return Array.from({ length: Math.min(wanted, this.pageCount) }, () => this.newRequest(now));
  }

  /** False for a report that is forged, replayed, too late, or overtaken by a later one. */
  onReport(report: CeilingReport, now: number): boolean {
    const request = this.outstanding.get(report.id);
    if (request?.secret !== report.secret || request.page !== report.page) return false;
    this.outstanding.delete(report.id);
    const { page, askedAt } = request;
    if (askedAt < (this.pages.get(page)?.askedAt ?? -Infinity)) return false;

    this.pages.set(page, { ceilings: report.ceilings, askedAt, heardAt: now });
    this.merged = undefined;
    this.pageCount = Math.max(1, Math.min(report.pages, MAX_PAGES));
    this.dropPages((number) => number >= this.pageCount);
    const needed = Math.max(report.pageBytes, CEILING_HEADER_BYTES) + SPARE_BYTES;
    this.requestBytes = Math.min(MAX_CEILING_BYTES, this.pageCount > 1 ? Infinity : needed);
    return true;
  }

  /** Call in place of `tick` while the neighbour has no ceilings or they are not wanted. */
  forget(): void {
    this.dropPages(() => true);
    this.outstanding.clear();
    this.pageCount = 1;
  }

  private newRequest(askedAt: number): CeilingRequest {
    const page = this.nextPage < this.pageCount ? this.nextPage : 0;
    this.nextPage = page + 1;
    const nonce = { id: this.random32(), secret: this.random32() };
    const request = {
      type: 'request',
      ...nonce,
      page,
      bySource: true,
      bytes: this.requestBytes,
    } as const;
    this.outstanding.set(request.id, { ...request, askedAt });
    return request;
  }

  private dropPages(isDropped: (number: number, page: HeldPage) => boolean): void {
    for (const [number, page] of this.pages) {
      if (!isDropped(number, page)) continue;
      this.pages.delete(number);
      this.merged = undefined;
    }
  }
}

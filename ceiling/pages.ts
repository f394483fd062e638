import {
  CEILING_HEADER_BYTES,
  ceilingBytes,
  MAX_CEILING_BYTES,
  reportBytes,
  type Ceiling,
  type CeilingReport,
  type CeilingRequest,
} from '../wire/neighbor/ceiling.js';

/** Splits ceilings into runs that each fit a report of `maxBytes`. There is always at least one. */
function split(ceilings: readonly Ceiling[], maxBytes: number): Ceiling[][] {
  const pages: Ceiling[][] = [[]];
  let bytes = CEILING_HEADER_BYTES;
  for (const ceiling of ceilings) {
    const more = ceilingBytes(ceiling);
    if (bytes + more > maxBytes) {
      pages.push([]);
      bytes = CEILING_HEADER_BYTES;
    }
    pages[pages.length - 1].push(ceiling);
    bytes += more;
  }
  return pages;
}

/**
 * A table of ceilings, cut into pages that each fit one report. Answering a request changes no
 * state, so a replayed request does no harm.
 */
export class Pages {
  private readonly pages: Ceiling[][];

  constructor(ceilings: readonly Ceiling[]) {
    // A fixed order keeps a ceiling on the same page from one table to the next.
    const sorted = ceilings.toSorted((a, b) =>
      a[0] === b[0] ? (a[2] ?? 0) - (b[2] ?? 0) : a[0] < b[0] ? -1 : 1,
    );
    this.pages = split(sorted, MAX_CEILING_BYTES);
  }

  /** As much of the page as fits in the length of the request. */
  answer({ id, secret, page, bytes, bySource }: CeilingRequest): CeilingReport {
    const whole = this.pages.at(page) ?? [];
    const [ceilings] = split(whole, bytes);
    const pages = this.pages.length;
    const pageBytes = reportBytes(whole);
    return { type: 'report', id, secret, page, bySource, pages, pageBytes, ceilings };
  }
}

import { familyOf } from '../wire/ip/address.js';
import {
  CEILING_HEADER_BYTES,
  entryBytes,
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
    const more = entryBytes(familyOf(ceiling[0]));
    if (bytes + more > maxBytes) {
      pages.push([]);
      bytes = CEILING_HEADER_BYTES;
    }
    pages[pages.length - 1].push(ceiling);
    bytes += more;
  }
  return pages;
}

/** A table of ceilings as its reports. Answering keeps no state, so a replay changes nothing. */
export class Pages {
  private readonly pages: Ceiling[][];

  constructor(ceilings: readonly Ceiling[]) {
    // In order of address, so that a destination stays on its page from one table to the next.
    const sorted = ceilings.toSorted(([a], [b]) => (a < b ? -1 : Number(a > b)));
    this.pages = split(sorted, MAX_CEILING_BYTES);
  }

  /** As much of the page as fits in the length of the request. */
  answer({ id, secret, page, bytes }: CeilingRequest): CeilingReport {
    const whole = this.pages.at(page) ?? [];
    const [ceilings] = split(whole, bytes);
    const pages = this.pages.length;
    return { type: 'report', id, secret, page, pages, pageBytes: reportBytes(whole), ceilings };
  }
}

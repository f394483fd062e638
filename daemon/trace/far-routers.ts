import { nextHopTowards } from '../../kernel/netlink/next-hops.js';
import { RouterFinder } from '../../kernel/sockets/router-finder.js';
import type { Address } from '../../wire/ip/address.js';
import { MAX_SKIPPED } from '../../wire/neighbor/trace.js';
import type { OnLink } from './upstream.js';

const MAX_SOURCES = 8;
/** Routes change, so what was found is forgotten once traces have ended. */
const KEPT_MILLISECONDS = 30_000;

/** Knows the routers beyond an upstream neighbour that does not answer, on the way to a source. */
export class FarRouters {
  private readonly finders = new Map<Address, { finder: RouterFinder; expiry: NodeJS.Timeout }>();

  /** Those found so far, the nearest first. */
  beyond(source: Address | undefined): (Address | null)[] {
    const finder = source === undefined ? undefined : this.finders.get(source)?.finder;
    return Array.from({ length: MAX_SKIPPED }, (_, i) => finder?.at(i + 2) ?? null);
  }

  /** The router after `skipped` others. If it is not known yet, sends one datagram to find it. */
  after(skipped: number, source: Address): OnLink | undefined {
    const finder = this.finderFor(source);
    const address = finder?.at(skipped + 1);
    if (address === undefined) return void finder?.probe(skipped + 1);
    const linkIndex = nextHopTowards(address)?.linkIndex;
    return linkIndex === undefined ? undefined : { linkIndex, address };
  }

  close(): void {
    for (const source of [...this.finders.keys()]) this.forget(source);
  }

  private finderFor(source: Address): RouterFinder | undefined {
    if (!this.finders.has(source) && this.finders.size < MAX_SOURCES) {
      const finder = new RouterFinder(source);
      const expiry = setTimeout(() => this.forget(source), KEPT_MILLISECONDS);
      this.finders.set(source, { finder, expiry });
    }
    const found = this.finders.get(source);
    found?.expiry.refresh();
    return found?.finder;
  }

  private forget(source: Address): void {
    const found = this.finders.get(source);
    clearTimeout(found?.expiry);
    found?.finder.close();
    this.finders.delete(source);
  }
}

import type { Family } from '../wire/ip/address.js';
import { IP_MAX_PACKET_BYTES } from '../wire/ip/ipv4.js';
import { IP6_MIN_MTU } from '../wire/ip/ipv6.js';
import { TAG_OPTION_BYTES } from '../wire/tag/option.js';

/** As long as Linux keeps a path's MTU. */
const LIFETIME_SECONDS = 600;
const MAX_MTUS = 64;
const MIN_MTU = { ipv4: 68, ipv6: IP6_MIN_MTU } as const;
const sizesUnder = (mtus: number[]): ReadonlySet<number> =>
  new Set(mtus.flatMap((mtu) => Array.from({ length: TAG_OPTION_BYTES }, (_, i) => mtu - i)));

/** Those of Ethernet and of the usual tunnels. Senders fit their packets to them exactly. */
const USUAL_MTUS = [576, 1280, 1300, 1380, 1400, 1420, 1440, 1450, 1460, 1476, 1480, 1500];
const PPPOE_MTU = 1492;

/**
 * IPv4 sizes that the option may take over the MTU of a path that we know nothing of. No router
 * reports that for multicast, so a packet that gets the option must also be allowed to fragment.
 */
export const ASSUMED_TIGHT_SIZES = sizesUnder([...USUAL_MTUS, PPPOE_MTU]);

/**
 * Of those, the sizes that `carrier: auto` tags in the header. PPPoE's are left out, because senders
 * choose 1492 bytes to leave room for the option on Ethernet.
 */
export const HEADER_SIZES = sizesUnder(USUAL_MTUS);

/** The sizes of IP packet that fit a known path, but not with the option. Which path does not matter. */
export class TightSizes {
  sizes: ReadonlySet<number> = new Set();
  /** Of the MTUs that have been learned. */
  lowestMtu = Infinity;
  private readonly learnedAt = new Map<number, number>();

  constructor(private readonly family: Family) {}

  /** True if it is new. An MTU learned at Infinity stays. */
  learn(mtu: number, now: number): boolean {
    if (mtu < MIN_MTU[this.family] || mtu > IP_MAX_PACKET_BYTES) return false;
    const { learnedAt } = this;
    const known = learnedAt.get(mtu);
    learnedAt.set(mtu, Math.max(now, known ?? now));
    if (known !== undefined) return false;
    if (learnedAt.size > MAX_MTUS) {
      const [oldest] = [...learnedAt].reduce((a, b) => (b[1] < a[1] ? b : a));
      learnedAt.delete(oldest);
    }
    this.update();
    return true;
  }

  /** True if any has gone. */
  expire(now: number): boolean {
    const old = [...this.learnedAt].filter(([, at]) => now - at > LIFETIME_SECONDS);
    for (const [mtu] of old) this.learnedAt.delete(mtu);
    if (old.length > 0) this.update();
    return old.length > 0;
  }

  private update(): void {
    this.lowestMtu = Math.min(...this.learnedAt.keys());
    this.sizes = sizesUnder([...this.learnedAt.keys()]);
  }
}

import type { Family } from '../wire/ip/address.js';
import { IP_MAX_PACKET_BYTES } from '../wire/ip/ipv4.js';
import { IP6_MIN_MTU } from '../wire/ip/ipv6.js';
import { TAG_OPTION_BYTES } from '../wire/tag/option.js';

/** As long as Linux keeps a path's MTU. */
const LIFETIME_SECONDS = 600;
const MAX_MTUS = 64;
const MIN_MTU = { ipv4: 68, ipv6: IP6_MIN_MTU } as const;
/**
 * Those of Ethernet, PPPoE and the usual tunnels, to which senders fit their packets exactly. In IPv4
 * it costs nothing to allow for them, since a router fragments only where it has to.
 */
const ASSUMED_MTUS = {
  ipv4: [576, 1280, 1300, 1380, 1400, 1420, 1440, 1450, 1460, 1476, 1480, 1492, 1500],
  ipv6: [],
} as const;

/** The sizes of IP packet that fit some path, but not with a tag. Which path does not matter. */
export class TightSizes {
  sizes: ReadonlySet<number> = new Set();
  /** Of the MTUs that have been learned. */
  lowestMtu = Infinity;
  private readonly learnedSeconds = new Map<number, number>();

  constructor(private readonly family: Family) {
    this.update();
  }

  /** True if it is new. An MTU learned at Infinity stays. */
  learn(mtu: number, nowSeconds: number): boolean {
    if (mtu < MIN_MTU[this.family] || mtu > IP_MAX_PACKET_BYTES) return false;
    const { learnedSeconds } = this;
    const known = learnedSeconds.get(mtu);
    learnedSeconds.set(mtu, Math.max(nowSeconds, known ?? nowSeconds));
    if (known !== undefined) return false;
    if (learnedSeconds.size > MAX_MTUS) {
      const [oldest] = [...learnedSeconds].reduce((a, b) => (b[1] < a[1] ? b : a));
      learnedSeconds.delete(oldest);
    }
    this.update();
    return true;
  }

  /** True if any has gone. */
  expire(nowSeconds: number): boolean {
    const old = [...this.learnedSeconds].filter(([, at]) => nowSeconds - at > LIFETIME_SECONDS);
    for (const [mtu] of old) this.learnedSeconds.delete(mtu);
    if (old.length > 0) this.update();
    return old.length > 0;
  }

  private update(): void {
    this.lowestMtu = Math.min(...this.learnedSeconds.keys());
    const mtus = [...ASSUMED_MTUS[this.family], ...this.learnedSeconds.keys()];
    this.sizes = new Set(
      mtus.flatMap((mtu) => Array.from({ length: TAG_OPTION_BYTES }, (_, i) => mtu - i)),
    );
  }
}

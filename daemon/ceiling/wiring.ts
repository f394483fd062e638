import type { Wiring } from '../../filter/settings.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { listAddresses, type LinkAddress } from '../../kernel/netlink/addresses.js';
import type { Link } from '../../kernel/netlink/links.js';
import { linkLayerAddresses, nextHopOf } from '../../kernel/netlink/next-hops.js';
import { ADDRESS_BYTES, familyOf, isLinkLocal, type Address } from '../../wire/ip/address.js';

/** A change of address or route is noticed within this time. */
const CACHE_SECONDS = 2;

function hasRoomForTwo({ address, length }: LinkAddress): boolean {
  return 8 * ADDRESS_BYTES[familyOf(address)] - length <= 2;
}

/** A host route, as cloud networks give, says nothing of who else is on the link. */
function isPair(own: LinkAddress): boolean {
  const isAlone = own.length === 8 * ADDRESS_BYTES[familyOf(own.address)];
  return hasRoomForTwo(own) && (own.peer !== undefined || !isAlone);
}

/** IPv4's subnets decide where there are any: IPv6 gives a /64 even to a cable between two. */
export function isPointToPoint(
  link: Pick<Link, 'pointToPoint'>,
  addresses: LinkAddress[],
): boolean {
  const ipv4 = addresses.filter(({ address }) => familyOf(address) === 'ipv4');
  const telling =
    ipv4.length > 0 ? ipv4 : addresses.filter((a) => a.peer || !isLinkLocal(a.address));
  return link.pointToPoint || (telling.length > 0 && telling.every(isPair));
}

/** What the kernel's tables say of one interface. They are read only when asked for. */
export class KernelWiring implements Wiring {
  private link: Link | undefined;
  private cachedSeconds = -Infinity;
  private cache: {
    pointToPoint?: boolean;
    machines?: Map<Address, string>;
    nextHops: Map<Address, Address | undefined>;
  } = { nextHops: new Map() };

  follow(link: Link | undefined): void {
    if (link?.index !== this.link?.index) this.cachedSeconds = -Infinity;
    this.link = link;
  }

  get pointToPoint(): boolean {
    const { link } = this;
    if (!link) return false;
    return (this.freshCache().pointToPoint ??= isPointToPoint(
      link,
      listAddresses().filter(({ linkIndex }) => linkIndex === link.index),
    ));
  }

  /** A neighbour is known by one address, and may be a next hop by another, of either family. */
  isNextHop(destination: Address, neighbor: Address): boolean {
    if (!this.link) return false;
    const { index } = this.link;
    const cache = this.freshCache();
    if (!cache.nextHops.has(destination)) {
      cache.nextHops.set(destination, nextHopOf(destination, index));
    }
    const nextHop = cache.nextHops.get(destination);
    if (nextHop === undefined || nextHop === neighbor) return nextHop === neighbor;
    const machines = (cache.machines ??= linkLayerAddresses(index));
    return machines.has(neighbor) && machines.get(neighbor) === machines.get(nextHop);
  }

  private freshCache(): KernelWiring['cache'] {
    const now = monotonicSeconds();
    if (now - this.cachedSeconds < CACHE_SECONDS) return this.cache;
    this.cachedSeconds = now;
    return (this.cache = { nextHops: new Map() });
  }
}

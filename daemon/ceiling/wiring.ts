import type { OtherMachines, LinkFacts } from '../../filter/settings.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { inSubnet, listAddresses, type LinkAddress } from '../../kernel/netlink/addresses.js';
import { listLinkPeers } from '../../kernel/netlink/link-peers.js';
import type { KernelLink } from '../../kernel/netlink/links.js';
import { linkLayerAddresses, nextHopOf } from '../../kernel/netlink/next-hops.js';
import { ADDRESS_BYTES, familyOf, isLinkLocal, type Address } from '../../wire/ip/address.js';
import type { HostIdentity } from '../../wire/neighbor/identity.js';
import { OwnIdentity } from '../responder/own-identity.js';

/** A change of address, route or wiring is noticed within this time. */
const CACHE_SECONDS = 2;
/**
 * The kernel sets IFF_POINTOPOINT on these only when they have one fixed remote end. It sets it on
 * every tun and WireGuard device, though a VPN's hub has many peers behind one. Hardware has no kind.
 */
const ONE_REMOTE_END = ['gre', 'ip6gre', 'ipip', 'sit', 'ip6tnl', 'vti', 'vti6', 'ppp', ''];

type LinkKind = Pick<KernelLink, 'pointToPoint' | 'kind'>;

/** A host route, as cloud networks give, says nothing of who else is on the link. */
function isPair(own: LinkAddress): boolean {
  const hostBits = 8 * ADDRESS_BYTES[familyOf(own.address)] - own.length;
  return hostBits <= 2 && (own.peer !== undefined || hostBits > 0);
}

/**
 * Whether a link's kind or its subnets leave room for only one other machine. `neighbor` has the
 * addresses of the machine that answers there, if one is known.
 */
export function isPointToPoint(
  link: LinkKind,
  addresses: LinkAddress[],
  neighbor?: readonly Address[],
): boolean {
  if (link.pointToPoint && ONE_REMOTE_END.includes(link.kind)) return true;
  // IPv4's subnets decide where there are any, since IPv6 gives a /64 even to a cable between two.
  const ipv4 = addresses.filter(({ address }) => familyOf(address) === 'ipv4');
  const subnets =
    ipv4.length > 0 ? ipv4 : addresses.filter((own) => own.peer || !isLinkLocal(own.address));
  if (subnets.length === 0 || !subnets.every(isPair)) return false;
  if (!link.pointToPoint || !neighbor) return true;
  // An OpenVPN server in net30 mode has a made-up peer, and its clients are in other subnets.
  return neighbor.some((address) => subnets.some((subnet) => inSubnet(address, subnet)));
}

/** How many other machines can be on a link. Undefined where the router cannot know. */
export function machinesOn(link: KernelLink): number | undefined {
  return isPointToPoint(link, listAddresses(link.index)) ? 1 : listLinkPeers(link.index)?.length;
}

/** The neighbour table also has entries for groups and for broadcast. */
function isOneMachine(hardwareAddress: string): boolean {
  return (parseInt(hardwareAddress.slice(0, 2), 16) & 1) === 0;
}

interface WiringCache {
  addresses?: LinkAddress[];
  hardware?: Map<Address, string>;
  peers?: { list: string[] | undefined };
  nextHops: Map<Address, Address | undefined>;
}

/** What the kernel's tables say of one interface. They are read only when asked for. */
export class KernelWiring implements LinkFacts {
  private link: KernelLink | undefined;
  private readonly identity = new OwnIdentity();
  private cachedAt = -Infinity;
  private cache: WiringCache = { nextHops: new Map() };

  follow(link: KernelLink | undefined): void {
    if (link?.index !== this.link?.index) this.cachedAt = -Infinity;
    this.link = link;
  }

  othersThan(neighbors: readonly (readonly Address[])[]): OtherMachines {
    const { link } = this;
    if (!link) return 'unknown';
    const cache = this.freshCache();
    const addresses = (cache.addresses ??= listAddresses(link.index));
    if (neighbors.length === 1 && isPointToPoint(link, addresses, neighbors[0])) return 'none';
    const hardware = (cache.hardware ??= linkLayerAddresses(link.index));
    const known = new Set(neighbors.flat().map((address) => hardware.get(address)));
    const peers = (cache.peers ??= { list: listLinkPeers(link.index) }).list;
    if (peers?.every((peer) => known.has(peer))) return 'none';
    // A neighbour whose hardware address is not known yet would look like another machine.
    if (!neighbors.every((machine) => machine.some((one) => hardware.has(one)))) {
      return peers && peers.length > neighbors.length ? 'some' : 'unknown';
    }
    const seen = peers ?? [...hardware.values()].filter(isOneMachine);
    return seen.some((machine) => !known.has(machine)) ? 'some' : 'unknown';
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
    const hardware = (cache.hardware ??= linkLayerAddresses(index));
    return hardware.has(neighbor) && hardware.get(neighbor) === hardware.get(nextHop);
  }

  ownIdentity(): HostIdentity {
    return this.identity.on(this.link?.index ?? 0);
  }

  private freshCache(): WiringCache {
    const now = monotonicSeconds();
    if (now - this.cachedAt < CACHE_SECONDS) return this.cache;
    this.cachedAt = now;
    return (this.cache = { nextHops: new Map() });
  }
}

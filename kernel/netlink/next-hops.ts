import { ADDRESS_BYTES, familyOf, writeAddress, type Address } from '../../wire/ip/address.js';
import { SystemError } from '../ffi/libc.js';
import { addressOf, dumpMatching } from './dump.js';
import { attribute, attributesOf, Netlink, NETLINK_ROUTE } from './netlink.js';

const RTM = { GETROUTE: 26, GETNEIGH: 30 } as const;
const RTMSG_BYTES = 12;
const RTMSG = { FAMILY: 0, DST_LEN: 1, TYPE: 7, FLAGS: 8 } as const;
/** Asks for the route itself, with all its paths, and not for the one that a packet would take. */
const RTM_F_FIB_MATCH = 0x2000;
const RTA = { DST: 1, OIF: 4, GATEWAY: 5, PREFSRC: 7, VIA: 18 } as const;
const RTN_LOCAL = 2;
const VIA_FAMILY_BYTES = 2;
const NDMSG_BYTES = 12;
const NDA = { DST: 1, LLADDR: 2, IFINDEX: 8 } as const;
const AF = { ipv4: 2, ipv6: 10 } as const;

/** Kept open, since a link may ask about thousands of destinations at once. */
let netlink: Netlink | undefined;

/** `flags` is 0 for the one path that a packet would take. */
function routeTo(destination: Address, flags: number): Buffer | undefined {
  const family = familyOf(destination);
  const [header, address] = [Buffer.alloc(RTMSG_BYTES), Buffer.alloc(ADDRESS_BYTES[family])];
  header[RTMSG.FAMILY] = AF[family];
  header[RTMSG.DST_LEN] = 8 * address.length;
  header.writeUInt32LE(flags, RTMSG.FLAGS);
  writeAddress(address, 0, destination);
  netlink ??= new Netlink(NETLINK_ROUTE);
  try {
    return netlink.request('find a route', RTM.GETROUTE, 0, header, attribute(RTA.DST, address))[0];
  } catch (error) {
    // An unreachable, prohibited or discarded destination each has an errno of its own.
    if (error instanceof SystemError) return undefined;
    throw error;
  }
}

/** The first step towards a destination. */
export interface NextHop {
  linkIndex: number;
  /** The gateway, or the destination if it is on the link. */
  address: Address;
  hasGateway: boolean;
  /** The address that this machine would send from. */
  from: Address | undefined;
}

function nextHopBy(destination: Address, flags: number): NextHop | undefined {
  const body = routeTo(destination, flags);
  const route = body && attributesOf(body, RTMSG_BYTES);
  const linkIndex = route?.get(RTA.OIF)?.readInt32LE();
  if (!route || linkIndex === undefined) return undefined;
  const gateway = route.get(RTA.GATEWAY) ?? route.get(RTA.VIA)?.subarray(VIA_FAMILY_BYTES);
  const from = addressOf(route.get(RTA.PREFSRC));
  return { linkIndex, address: addressOf(gateway) ?? destination, hasGateway: !!gateway, from };
}

/** Where a packet for the destination would go now. */
export function nextHopTowards(destination: Address): NextHop | undefined {
  return nextHopBy(destination, 0);
}

/** The gateway, or the destination if it is on the link. None unless its one path is by this link. */
export function nextHopOf(destination: Address, linkIndex: number): Address | undefined {
  const hop = nextHopBy(destination, RTM_F_FIB_MATCH);
  return hop?.linkIndex === linkIndex ? hop.address : undefined;
}

export function isOwnAddress(address: Address): boolean {
  return routeTo(address, 0)?.[RTMSG.TYPE] === RTN_LOCAL;
}

/** What ARP and neighbour discovery have learned on a link, in hexadecimal. */
export function linkLayerAddresses(linkIndex: number): Map<Address, string> {
  const found = new Map<Address, string>();
  const onLink = attribute(NDA.IFINDEX, new Uint8Array(Uint32Array.of(linkIndex).buffer));
  const header = Buffer.alloc(NDMSG_BYTES);
  for (const body of dumpMatching('list neighbours', RTM.GETNEIGH, header, onLink)) {
    const attributes = attributesOf(body, NDMSG_BYTES);
    const address = addressOf(attributes.get(NDA.DST));
    const hardware = attributes.get(NDA.LLADDR)?.toString('hex');
    if (address && hardware) found.set(address, hardware);
  }
  return found;
}

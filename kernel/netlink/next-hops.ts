import { ADDRESS_BYTES, familyOf, writeAddress, type Address } from '../../wire/ip/address.js';
import { SystemError } from '../ffi/libc.js';
import { addressOf, dumpAll } from './dump.js';
import { attribute, attributesOf, Netlink, NETLINK_ROUTE } from './netlink.js';

const RTM = { GETROUTE: 26, GETNEIGH: 30 } as const;
const RTMSG_BYTES = 12;
const RTMSG = { FAMILY: 0, DST_LEN: 1, FLAGS: 8 } as const;
/** Asks for the route itself, with all its paths, and not for the one that a packet would take. */
const RTM_F_FIB_MATCH = 0x2000;
const RTA = { DST: 1, OIF: 4, GATEWAY: 5, VIA: 18 } as const;
const VIA_FAMILY_BYTES = 2;
const NDMSG_BYTES = 12;
const NDA = { DST: 1, LLADDR: 2 } as const;
const AF = { ipv4: 2, ipv6: 10 } as const;

/** Kept open, since a link may ask about thousands of destinations at once. */
let netlink: Netlink | undefined;

function routeTo(destination: Address): Map<number, Buffer> | undefined {
  const family = familyOf(destination);
  const [header, address] = [Buffer.alloc(RTMSG_BYTES), Buffer.alloc(ADDRESS_BYTES[family])];
  header[RTMSG.FAMILY] = AF[family];
  header[RTMSG.DST_LEN] = 8 * address.length;
  header.writeUInt32LE(RTM_F_FIB_MATCH, RTMSG.FLAGS);
  writeAddress(address, 0, destination);
  netlink ??= new Netlink(NETLINK_ROUTE);
  try {
    const query = attribute(RTA.DST, address);
    const [body] = netlink.request('find a route', RTM.GETROUTE, 0, header, query);
    return attributesOf(body, RTMSG_BYTES);
  } catch (error) {
    // An unreachable, prohibited or discarded destination each has an errno of its own.
    if (error instanceof SystemError) return undefined;
    throw error;
  }
}

/** The gateway, or the destination if it is on the link. None unless its one path is by this link. */
export function nextHopOf(destination: Address, linkIndex: number): Address | undefined {
  const route = routeTo(destination);
  if (route?.get(RTA.OIF)?.readInt32LE() !== linkIndex) return undefined;
  const gateway = route.get(RTA.GATEWAY) ?? route.get(RTA.VIA)?.subarray(VIA_FAMILY_BYTES);
  return addressOf(gateway) ?? destination;
}

/** What ARP and neighbour discovery have learned on a link, in hexadecimal. */
export function linkLayerAddresses(linkIndex: number): Map<Address, string> {
  const found = new Map<Address, string>();
  for (const body of dumpAll('list neighbours', RTM.GETNEIGH, NDMSG_BYTES)) {
    const attributes = attributesOf(body, NDMSG_BYTES);
    const address = addressOf(attributes.get(NDA.DST));
    const hardware = attributes.get(NDA.LLADDR)?.toString('hex');
    if (body.readInt32LE(4) === linkIndex && address && hardware) found.set(address, hardware);
  }
  return found;
}

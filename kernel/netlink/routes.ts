import type { Address, Family, Prefix } from '../../wire/ip/address.js';
import { multicastRoutingInterfaces } from '../host/proc.js';
import { addressOf, dumpAll, dumpMatching } from './dump.js';
import { align4, attributesOf } from './netlink.js';

const RTM_GETROUTE = 26;
const RTMSG_BYTES = 12;
const RTMSG = { FAMILY: 0, DST_LEN: 1, TABLE: 4, TYPE: 7 } as const;
const RTA = { DST: 1, SRC: 2, IIF: 3, OIF: 4, GATEWAY: 5, MULTIPATH: 9 } as const;
const RTN = { UNICAST: 1, MULTICAST: 5 } as const;
const RT_TABLE_LOCAL = 255;
const RTNEXTHOP_BYTES = 8;
/** By AF_INET and AF_INET6. */
const ANY_ADDRESS = new Map<number, Address>([
  [2, 0],
  [10, 0n],
]);
const RTNL_FAMILY = { IPMR: 128, IP6MR: 129 } as const;

/** Where this machine sends packets for a prefix, which may be one of groups. */
export interface UnicastRoute {
  to: Prefix;
  /** Undefined on the link itself, and when there are several paths. */
  gateway?: Address;
  outputs: number[];
}

/** What smcroute or a PIM daemon has told the kernel to forward. Interfaces are indexes. */
export interface MulticastRoute {
  group: Address;
  /** Undefined for a route that takes any source. */
  source?: Address;
  input: number;
  outputs: number[];
}

export function outputsOf(attributes: Map<number, Buffer>): number[] {
  const hops = attributes.get(RTA.MULTIPATH) ?? Buffer.alloc(0);
  const single = attributes.get(RTA.OIF);
  const outputs = single ? [single.readInt32LE()] : [];
  for (let at = 0; at + RTNEXTHOP_BYTES <= hops.length;) {
    outputs.push(hops.readInt32LE(at + 4));
    at += Math.max(RTNEXTHOP_BYTES, align4(hops.readUInt16LE(at)));
  }
  return outputs;
}

function multicastRouteOf(body: Buffer): MulticastRoute[] {
  const attributes = attributesOf(body, RTMSG_BYTES);
  const group = addressOf(attributes.get(RTA.DST));
  // A packet that awaits its route makes an entry with no input.
  const input = attributes.get(RTA.IIF)?.readInt32LE();
  if (group === undefined || input === undefined) return [];
  const source = addressOf(attributes.get(RTA.SRC)) || undefined;
  return [{ group, source, input, outputs: outputsOf(attributes) }];
}

/** Without the cost of listing the unicast routes too. */
export function listMulticastRoutes(family: Family): MulticastRoute[] {
  // Asked for a family that it lacks, the kernel would list the routes of all the others.
  if (!multicastRoutingInterfaces(family)?.length) return [];
  const request = Buffer.alloc(RTMSG_BYTES);
  request[RTMSG.FAMILY] = family === 'ipv4' ? RTNL_FAMILY.IPMR : RTNL_FAMILY.IP6MR;
  return dumpMatching('list multicast routes', RTM_GETROUTE, request).flatMap(multicastRouteOf);
}

/** Those of every table but the kernel's own local one. Slow with a full Internet table. */
export function listRoutes(): { unicast: UnicastRoute[]; multicast: MulticastRoute[] } {
  const unicast: UnicastRoute[] = [];
  const multicast: MulticastRoute[] = [];
  for (const body of dumpAll('list routes', RTM_GETROUTE, RTMSG_BYTES)) {
    const attributes = attributesOf(body, RTMSG_BYTES);
    const [family, type] = [body[RTMSG.FAMILY], body[RTMSG.TYPE]];
    const address = addressOf(attributes.get(RTA.DST)) ?? ANY_ADDRESS.get(family);
    if (address === undefined || (type !== RTN.UNICAST && type !== RTN.MULTICAST)) continue;
    const outputs = outputsOf(attributes);
    if (family === RTNL_FAMILY.IPMR || family === RTNL_FAMILY.IP6MR) {
      multicast.push(...multicastRouteOf(body));
    } else if (ANY_ADDRESS.has(family) && body[RTMSG.TABLE] !== RT_TABLE_LOCAL) {
      const gateway = addressOf(attributes.get(RTA.GATEWAY));
      unicast.push({ to: { address, length: body[RTMSG.DST_LEN] }, gateway, outputs });
    }
  }
  return { unicast, multicast };
}

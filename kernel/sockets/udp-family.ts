import type { Address, Family } from '../../wire/ip/address.js';
import { writeTagHeader, writeTagOption } from '../../wire/tag/option.js';
import { AF_INET, AF_INET6, IP_OPT, IPV6_OPT, SOL_IP, SOL_IPV6 } from './socket.js';

/** The socket options that do the same job under another number in each family. */
export interface UdpFamily {
  domain: number;
  level: number;
  anyAddress: Address;
  multicastAll: number;
  multicastHops: number;
  trafficClass: number;
  receiveTrafficClass: number;
  /** The tag as a socket option, which tests the privilege, and as a control message. */
  tagOption: number;
  tagControl: number;
  writeTag(buffer: Uint8Array, at: number, tag: number): void;
}

const IP_RECVTOS = 13;
const IP_MULTICAST_ALL = 49;

export const UDP_FAMILIES: Record<Family, UdpFamily> = {
  ipv4: {
    domain: AF_INET,
    level: SOL_IP,
    anyAddress: 0,
    multicastAll: IP_MULTICAST_ALL,
    multicastHops: IP_OPT.MULTICAST_TTL,
    trafficClass: IP_OPT.TOS,
    receiveTrafficClass: IP_RECVTOS,
    tagOption: IP_OPT.OPTIONS,
    tagControl: IP_OPT.RETOPTS,
    writeTag: writeTagOption,
  },
  ipv6: {
    domain: AF_INET6,
    level: SOL_IPV6,
    anyAddress: 0n,
    multicastAll: IPV6_OPT.MULTICAST_ALL,
    multicastHops: IPV6_OPT.MULTICAST_HOPS,
    trafficClass: IPV6_OPT.TCLASS,
    receiveTrafficClass: IPV6_OPT.RECVTCLASS,
    tagOption: IPV6_OPT.HOPOPTS,
    tagControl: IPV6_OPT.HOPOPTS,
    // The kernel fills in the next header.
    writeTag: (buffer, at, tag) => writeTagHeader(buffer, at, tag, 0),
  },
};

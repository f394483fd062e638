import { bind, check, libc, pinned, SystemError, type Pointer } from '../ffi/libc.js';
import { AF_INET, AF_INET6, openSocket, SOCK_DGRAM } from '../sockets/socket.js';
import { attribute, NETLINK_ROUTE, NLM_F, withNetlink } from './netlink.js';

const RTM = { NEWLINK: 16, DELLINK: 17, SETLINK: 19, DELROUTE: 25 } as const;
const IFLA = { IFNAME: 3, MTU: 4, LINKINFO: 18, AF_SPEC: 26 } as const;
const IFLA_INFO = { KIND: 1, DATA: 2 } as const;
const VETH_INFO_PEER = 1;
const IFLA_INET6_ADDR_GEN_MODE = 8;
const IN6_ADDR_GEN_MODE_NONE = 1;
const IFF = { UP: 1, NOARP: 0x80, MULTICAST: 0x1000 } as const;
const RTA = { DST: 1, OIF: 4 } as const;
const RT_TABLE_LOCAL = 255;
const SIOCETHTOOL = 0x8946;
const ETHTOOL = { GFEATURES: 0x3a, SFEATURES: 0x3b } as const;
const MAX_FEATURE_BLOCKS = 8;
const IFNAMSIZ = 16;
const IFREQ_BYTES = 40;

const ioctl = bind<(fd: number, request: number, argument: Pointer) => number>(
  'int ioctl(int, unsigned long, void *)',
);

export interface VethEnd {
  name: string;
  mtu: number;
}

const words = (...values: number[]): Uint8Array => new Uint8Array(Uint32Array.from(values).buffer);
const nameOf = (name: string): Buffer => attribute(IFLA.IFNAME, Buffer.from(`${name}\0`));
const ifinfomsg = (flags = 0, changed = 0): Uint8Array => words(0, 0, flags, changed);

/** An error whose code is `harmless` is ignored. */
function request(
  action: string,
  type: number,
  flags: number,
  parts: Uint8Array[],
  harmless = '',
): void {
  try {
    withNetlink(NETLINK_ROUTE, (netlink) => netlink.request(action, type, flags, ...parts));
  } catch (error) {
    if (!(error instanceof SystemError && error.code === harmless)) throw error;
  }
}

/** Makes a pair that is up, has no addresses and no offloads, and that programs will not choose. */
export function addBareVeth(first: VethEnd, second: VethEnd): void {
  const end = ({ name, mtu }: VethEnd): Uint8Array[] => [
    ifinfomsg(IFF.NOARP, IFF.NOARP | IFF.MULTICAST),
    nameOf(name),
    attribute(IFLA.MTU, words(mtu)),
  ];
  const info = attribute(
    IFLA.LINKINFO,
    attribute(IFLA_INFO.KIND, Buffer.from('veth')),
    attribute(IFLA_INFO.DATA, attribute(VETH_INFO_PEER, ...end(second))),
  );
  const action = `add the interface ${first.name}`;
  request(action, RTM.NEWLINK, NLM_F.CREATE | NLM_F.EXCL, [...end(first), info]);
  const mode = attribute(IFLA_INET6_ADDR_GEN_MODE, Buffer.of(IN6_ADDR_GEN_MODE_NONE));
  const noAddress = attribute(IFLA.AF_SPEC, attribute(AF_INET6, mode));
  for (const { name } of [first, second]) {
    request(action, RTM.SETLINK, 0, [ifinfomsg(), nameOf(name), noAddress], 'EAFNOSUPPORT');
    clearFeatures(name);
    request(action, RTM.SETLINK, 0, [ifinfomsg(IFF.UP, IFF.UP), nameOf(name)]);
  }
}

/** Its peer goes with it. */
export function deleteVeth(name: string): void {
  request(`delete the interface ${name}`, RTM.DELLINK, 0, [ifinfomsg(), nameOf(name)], 'ENODEV');
}

/** IPv6 routes ff00::/8 to every interface that comes up, even to one without an address. */
export function deleteGroupRoute(index: number): void {
  const rtmsg = Buffer.concat([Buffer.of(AF_INET6, 8, 0, 0, RT_TABLE_LOCAL)], 12);
  const groups = attribute(RTA.DST, Buffer.concat([Buffer.of(0xff)], 16));
  try {
    request('delete a route', RTM.DELROUTE, 0, [rtmsg, groups, attribute(RTA.OIF, words(index))]);
  } catch {
    // It is gone already, or the machine has no IPv6.
  }
}

function clearFeatures(name: string): void {
  const { buffer, address } = pinned(8 + 16 * MAX_FEATURE_BLOCKS);
  const command = new Uint32Array(buffer.buffer);
  const ifreq = Buffer.alloc(IFREQ_BYTES);
  ifreq.write(name);
  ifreq.writeBigUInt64LE(address, IFNAMSIZ);
  const fd = openSocket(AF_INET, SOCK_DGRAM, 0, 'a UDP socket');
  try {
    command.set([ETHTOOL.GFEATURES, MAX_FEATURE_BLOCKS]);
    check(ioctl(fd, SIOCETHTOOL, ifreq), `read the offloads of ${name}`);
    const changeable = Array.from({ length: command[1] }, (_, block) => command[2 + 4 * block]);
    command.set([ETHTOOL.SFEATURES, changeable.length, ...changeable.flatMap((bits) => [bits, 0])]);
    check(ioctl(fd, SIOCETHTOOL, ifreq), `turn off the offloads of ${name}`);
  } finally {
    libc.close(fd);
  }
}

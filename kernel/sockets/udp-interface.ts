/** The interface that an endpoint's sockets use, and what becomes of it while they are open. */
import { bind, libc, type Pointer } from '../ffi/libc.js';
import { attributesOf, watchGroups } from '../netlink/netlink.js';
import { AF_INET, openSocket, SOCK_DGRAM } from './socket.js';

const SIOCGIFFLAGS = 0x8913;
const SIOCGIFADDR = 0x8915;
const SIOCGIFMTU = 0x8921;
const SIOCGIFINDEX = 0x8933;
const IFF_UP = 1;
const IFNAMSIZ = 16;
const IFREQ_BYTES = 40;

const RTMGRP_LINK = 1;
const RTMGRP_IPV4_IFADDR = 0x10;
const RTM_NEWLINK = 16;
const RTM_DELLINK = 17;
const IFLA_MTU = 4;
/** Offsets in a netlink message about a link: a struct nlmsghdr, then a struct ifinfomsg. */
const LINK_MESSAGE = { type: 4, family: 16, index: 20, attributes: 32 };

const ioctl = bind<(fd: number, request: number, argument: Pointer) => number>(
  'int ioctl(int, unsigned long, void *)',
);

export interface Device {
  index: number;
  mtu: number;
  /** Its first IPv4 address, or zero if it has none. */
  address: number;
  up: boolean;
}

/** Undefined if there is no such interface. */
export function findDevice(name: string): Device | undefined {
  const fd = openSocket(AF_INET, SOCK_DGRAM, 0, 'a UDP socket');
  const device = readDevice(fd, name);
  libc.close(fd);
  return device;
}

export interface DeviceListener {
  /**
   * The interface was made again, or has another address or MTU. `membershipsLost` means that the
   * kernel may have forgotten which groups were joined on it. If this throws, it is called again
   * at the next change.
   */
  changed(device: Device, membershipsLost: boolean): void;
  /** No interface has the name any more. */
  gone(): void;
}

/** Follows the interface of this name, which is `device` now. Returns what stops it. */
export function watchDevice(name: string, device: Device, listener: DeviceListener): () => void {
  // Opened now, so that it stays in the network namespace of the caller's sockets.
  const fd = openSocket(AF_INET, SOCK_DGRAM, 0, 'a UDP socket');
  let known = device;
  let membershipsLost = false;
  const onNews = (messages: Buffer[]): void => {
    membershipsLost ||= messages.some((message) => mayEndMemberships(message, known));
    const present = readDevice(fd, name);
    if (!present) return listener.gone();
    membershipsLost ||= present.index !== known.index;
    if (!membershipsLost && present.address === known.address && present.mtu === known.mtu) return;
    try {
      listener.changed(present, membershipsLost);
      known = present;
      membershipsLost = false;
    } catch {
      // The interface has changed again, or cannot carry this family yet. More news will follow.
    }
  };
  let unwatch = (): void => undefined;
  try {
    unwatch = watchGroups(RTMGRP_LINK | RTMGRP_IPV4_IFADDR, 'watch the interface', onNews);
  } catch {
    // A sandbox may forbid netlink. The endpoint then works for as long as its interface stays.
  }
  return () => {
    unwatch();
    libc.close(fd);
  };
}

/**
 * An interface loses its groups when it is deleted or moved to another namespace, even if it comes
 * back under the same index. It loses those of IPv6 when its MTU dips below 1280.
 */
function mayEndMemberships(message: Buffer, { index, mtu }: Device): boolean {
  if (message.length < LINK_MESSAGE.attributes) return false;
  // A bridge reports on its ports with the same types of message, under a family of its own.
  if (message[LINK_MESSAGE.family] !== 0) return false;
  if (message.readInt32LE(LINK_MESSAGE.index) !== index) return false;
  const type = message.readUInt16LE(LINK_MESSAGE.type);
  if (type !== RTM_NEWLINK) return type === RTM_DELLINK;
  const reported = attributesOf(message, LINK_MESSAGE.attributes).get(IFLA_MTU);
  return reported !== undefined && reported.readUInt32LE() !== mtu;
}

function readDevice(fd: number, name: string): Device | undefined {
  if (Buffer.byteLength(name) >= IFNAMSIZ || name.includes('\0')) return undefined;
  const ask = (request: number): Buffer | undefined => {
    const ifreq = Buffer.alloc(IFREQ_BYTES);
    ifreq.write(name);
    return ioctl(fd, request, ifreq) < 0 ? undefined : ifreq.subarray(IFNAMSIZ);
  };
  const [index, mtu, address, flags] = [SIOCGIFINDEX, SIOCGIFMTU, SIOCGIFADDR, SIOCGIFFLAGS].map(
    ask,
  );
  if (!index || !mtu || !flags) return undefined;
  return {
    index: index.readInt32LE(),
    mtu: mtu.readInt32LE(),
    address: address?.readUInt32BE(4) ?? 0,
    up: (flags.readUInt16LE() & IFF_UP) !== 0,
  };
}

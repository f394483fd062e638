import type { Address, Family } from '../../wire/ip/address.js';
import { UDP_HEADER_BYTES } from '../../wire/ip/ipv4.js';
import { TAG_OPTION_BYTES } from '../../wire/tag/option.js';
import { bind, check, errno, libc, pinned, SystemError, type Pointer } from '../ffi/libc.js';
import {
  AF_INET6,
  growBuffer,
  IP_OPT,
  IPV6_OPT,
  openSocket,
  preparing,
  readSockaddr,
  setOption,
  SO,
  SOCK_DGRAM,
  SOCK_RAW,
  sockaddr,
  SOL_IP,
  SOL_IPV6,
  SOL_SOCKET,
  type Endpoint,
} from './socket.js';
import { UDP_FAMILIES, type UdpFamily } from './udp-family.js';
import type { Device } from './udp-interface.js';
import { UdpReader, type Listener } from './udp-reader.js';

export type { Endpoint };

const IP_MULTICAST_IF = 32;
const MCAST_JOIN_GROUP = 42;
const MCAST_LEAVE_GROUP = 45;
const MCAST_JOIN_SOURCE_GROUP = 46;
const IPPROTO_RAW = 255;
const IP_PMTUDISC_DONT = 0;
const SOCKADDR_STORAGE_BYTES = 128;
const ECN_CAPABLE = 2;
const LINK_LOCAL_SCOPE = 2n;

const getsockname = bind<(fd: number, name: Pointer, length: Pointer) => number>(
  'int getsockname(int, void *, void *)',
);

/** Whether a big-endian field of the payload equals a value, or differs from it. */
export interface PayloadTest {
  offset: number;
  bytes: 1 | 4;
  value: number;
  equal: boolean;
}

/** The byte of the IP header that holds the DiffServ code point and the ECN bits. */
export const trafficClassOf = (dscp = 0, ecnCapable = false): number =>
  (dscp << 2) | (ecnCapable ? ECN_CAPABLE : 0);

/** A UDP socket with what node:dgram lacks: batches, ECN, arrival times and tags. */
export class UdpSocket {
  closed = false;
  private reader: UdpReader | undefined;
  /** The scope of link-local destinations. */
  private interfaceIndex = 0;
  private membership: { group: Address; source?: Address; interfaceIndex: number } | undefined;

  private constructor(
    readonly fd: number,
    readonly family: UdpFamily,
  ) {}

  static open(prepare: (socket: UdpSocket) => void, name: Family = 'ipv4'): UdpSocket {
    const family = UDP_FAMILIES[name];
    const socket = new UdpSocket(openSocket(family.domain, SOCK_DGRAM, 0, 'a UDP socket'), family);
    preparing(socket.fd, () => {
      if (name === 'ipv6') setOption(socket.fd, SOL_IPV6, IPV6_OPT.V6ONLY, 1);
      prepare(socket);
    });
    return socket;
  }

  /** An IPv4 socket that only sends, and takes whole packets with their IP and UDP headers. */
  static openRaw(prepare: (socket: UdpSocket) => void): UdpSocket {
    const family = UDP_FAMILIES.ipv4;
    const fd = openSocket(family.domain, SOCK_RAW, IPPROTO_RAW, 'a raw socket');
    const socket = new UdpSocket(fd, family);
    preparing(fd, () => prepare(socket));
    return socket;
  }

  get port(): number {
    const name = Buffer.alloc(SOCKADDR_STORAGE_BYTES);
    check(getsockname(this.fd, name, Int32Array.of(name.length)), "read the socket's port");
    return readSockaddr(name).port;
  }

  /** Port 0 is any free one. */
  bind(port: number, address = this.family.anyAddress): void {
    const name = this.nameOf({ address, port });
    check(libc.bind(this.fd, name, name.length), `bind to port ${port}`);
  }

  /** Binds to the group, sharing the port, and joins it on this interface. */
  join(group: Endpoint, device: Device, source?: Address): void {
    const { fd, family } = this;
    this.interfaceIndex = device.index;
    setOption(fd, SOL_SOCKET, SO.REUSEADDR, 1);
    setOption(fd, family.level, family.multicastAll, 0);
    // Binding to a group of link scope would tie the socket to this interface's index for good.
    this.bind(group.port, hasLinkScope(group.address) ? family.anyAddress : group.address);
    this.membership = { group: group.address, source, interfaceIndex: device.index };
    this.addMembership();
  }

  multicastVia(device: Device, ttl: number): void {
    const { fd, family } = this;
    setOption(fd, family.level, family.multicastHops, ttl);
    // IPv4 multicast has no path MTU discovery: a narrower link must be free to fragment.
    if (family.domain !== AF_INET6) setOption(fd, SOL_IP, IP_OPT.MTU_DISCOVER, IP_PMTUDISC_DONT);
    this.moveTo(device);
  }

  /** Multicasts through this interface from now on, and from the address that it has now. */
  moveTo(device: Device): void {
    const { fd, family } = this;
    this.interfaceIndex = device.index;
    if (family.domain === AF_INET6) {
      setOption(fd, SOL_IPV6, IPV6_OPT.MULTICAST_IF, device.index);
      return;
    }
    // struct ip_mreqn.
    const request = Buffer.alloc(12);
    request.writeUInt32BE(device.address, 4);
    request.writeInt32LE(device.index, 8);
    setOption(fd, SOL_IP, IP_MULTICAST_IF, request);
  }

  /** Joins the group again, on an interface that may have forgotten it. */
  rejoin(device: Device): void {
    const { fd, family, membership } = this;
    if (!membership || this.closed) return;
    // The socket still lists the old membership, and may list only a few (20 by default).
    const old = groupRequest(membership.interfaceIndex, [membership.group]);
    libc.setsockopt(fd, family.level, MCAST_LEAVE_GROUP, old, old.length);
    membership.interfaceIndex = device.index;
    this.addMembership();
  }

  /** Has the kernel drop every datagram that fails the test. */
  keepOnly({ offset, bytes, value, equal }: PayloadTest): void {
    // Classic BPF, as [code, jump if true, jump if false, operand]: load, jeq, ret all, ret none.
    const program = [
      [bytes === 1 ? 0x30 : 0x20, 0, 0, UDP_HEADER_BYTES + offset],
      [0x15, Number(!equal), Number(equal), value],
      [0x06, 0, 0, 0xffff],
      [0x06, 0, 0, 0],
    ];
    const { buffer, address } = pinned(16 + 8 * program.length);
    buffer.writeUInt16LE(program.length, 0);
    buffer.writeBigUInt64LE(address + 16n, 8);
    program.forEach(([code, whenTrue, whenFalse, operand], i) => {
      buffer.set([code, 0, whenTrue, whenFalse], 16 + 8 * i);
      buffer.writeUInt32LE(operand, 20 + 8 * i);
    });
    setOption(this.fd, SOL_SOCKET, SO.ATTACH_FILTER, buffer.subarray(0, 16));
  }

  setTrafficClass(dscp?: number, ecnCapable?: boolean): void {
    const { level, trafficClass } = this.family;
    setOption(this.fd, level, trafficClass, trafficClassOf(dscp, ecnCapable));
  }

  /** Returns how much it holds, which without privilege is at most net.core.rmem_max. */
  growReceiveBuffer(bytes: number): number {
    growBuffer(this.fd, 'receive', bytes);
    const size = Int32Array.of(0);
    check(
      libc.getsockopt(this.fd, SOL_SOCKET, SO.RCVBUF, size, Int32Array.of(4)),
      'read a buffer size',
    );
    // The kernel doubles the size, for its own bookkeeping.
    return size[0] / 2;
  }

  /** In both families the tag needs CAP_NET_RAW. */
  mayTag(): boolean {
    const { fd, family } = this;
    const option = Buffer.alloc(TAG_OPTION_BYTES);
    family.writeTag(option, 0, 0);
    if (libc.setsockopt(fd, family.level, family.tagOption, option, option.length) < 0)
      return false;
    setOption(fd, family.level, family.tagOption, Buffer.alloc(0));
    return true;
  }

  private nameOf(endpoint: Endpoint): Buffer {
    return sockaddr(endpoint, this.interfaceIndex);
  }

  sendTo(bytes: Buffer, to: Endpoint): SystemError | undefined {
    const name = this.nameOf(to);
    const sent = libc.sendto(this.fd, bytes, bytes.length, 0, name, name.length);
    return sent < 0 ? new SystemError('send', errno()) : undefined;
  }

  listen(maxBytes: number, listener: Listener): void {
    this.reader = new UdpReader(this.fd, this.family, maxBytes, listener);
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.reader?.stop();
    libc.close(this.fd);
  }

  private addMembership(): void {
    if (!this.membership) return;
    const { group, source, interfaceIndex } = this.membership;
    const request = groupRequest(interfaceIndex, source === undefined ? [group] : [group, source]);
    const option = source === undefined ? MCAST_JOIN_GROUP : MCAST_JOIN_SOURCE_GROUP;
    const result = libc.setsockopt(this.fd, this.family.level, option, request, request.length);
    check(result, 'join the group');
  }
}

/** A struct group_req, or with a source after the group a struct group_source_req. */
function groupRequest(interfaceIndex: number, addresses: Address[]): Buffer {
  const request = Buffer.alloc(8 + addresses.length * SOCKADDR_STORAGE_BYTES);
  request.writeUInt32LE(interfaceIndex);
  addresses.forEach((address, i) =>
    request.set(sockaddr({ address, port: 0 }), 8 + i * SOCKADDR_STORAGE_BYTES),
  );
  return request;
}

/** Whether it is an IPv6 group that stays on one link or one host, such as ff02::1234. */
export function hasLinkScope(group: Address): boolean {
  return typeof group === 'bigint' && ((group >> 112n) & 0xfn) <= LINK_LOCAL_SCOPE;
}

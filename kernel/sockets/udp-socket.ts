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
const MCAST_JOIN_SOURCE_GROUP = 46;
const IP_PMTUDISC_DONT = 0;
const SOCKADDR_STORAGE_BYTES = 128;
const ECN_CAPABLE = 2;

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

/** A UDP socket with what node:dgram lacks: batches, ECN, arrival times and tags. */
export class UdpSocket {
  closed = false;
  private reader: UdpReader | undefined;
  /** The scope of link-local destinations. */
  private interfaceIndex = 0;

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
    this.bind(group.port, group.address);

    // struct group_req, or group_source_req.
    const addresses = source === undefined ? [group.address] : [group.address, source];
    const request = Buffer.alloc(8 + addresses.length * SOCKADDR_STORAGE_BYTES);
    request.writeUInt32LE(device.index);
    addresses.forEach((address, i) =>
      request.set(sockaddr({ address, port: 0 }), 8 + i * SOCKADDR_STORAGE_BYTES),
    );
    const option = source === undefined ? MCAST_JOIN_GROUP : MCAST_JOIN_SOURCE_GROUP;
    check(libc.setsockopt(fd, family.level, option, request, request.length), 'join the group');
  }

  multicastVia(device: Device, ttl: number): void {
    const { fd, family } = this;
    this.interfaceIndex = device.index;
    setOption(fd, family.level, family.multicastHops, ttl);
    if (family.domain === AF_INET6) {
      setOption(fd, SOL_IPV6, IPV6_OPT.MULTICAST_IF, device.index);
      return;
    }
    // struct ip_mreqn.
    const request = Buffer.alloc(12);
    request.writeUInt32BE(device.address, 4);
    request.writeInt32LE(device.index, 8);
    setOption(fd, SOL_IP, IP_MULTICAST_IF, request);
    // IPv4 multicast has no path MTU discovery: a narrower link must be free to fragment.
    setOption(fd, SOL_IP, IP_OPT.MTU_DISCOVER, IP_PMTUDISC_DONT);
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

  setTrafficClass(dscp = 0, ecnCapable = false): void {
    const { level, trafficClass } = this.family;
    setOption(this.fd, level, trafficClass, (dscp << 2) | (ecnCapable ? ECN_CAPABLE : 0));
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

  nameOf(endpoint: Endpoint): Buffer {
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
}

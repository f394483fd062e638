import { readAddress, writeAddress, type Address } from '../../wire/ip/address.js';
import { check, libc } from '../ffi/libc.js';

export const AF_UNIX = 1;
export const AF_INET = 2;
export const AF_INET6 = 10;
export const AF_NETLINK = 16;
export const AF_PACKET = 17;
export const SOCK_DGRAM = 2;
export const SOCK_RAW = 3;
export const SOL_IP = 0;
export const SOL_SOCKET = 1;
export const SOL_UDP = 17;
export const SOL_IPV6 = 41;
export const SOCKADDR_IN_BYTES = 16;
export const SOCKADDR_IN6_BYTES = 28;

export const SO = {
  REUSEADDR: 2,
  BROADCAST: 6,
  SNDBUF: 7,
  RCVBUF: 8,
  BINDTODEVICE: 25,
  ATTACH_FILTER: 26,
  SNDBUFFORCE: 32,
  RCVBUFFORCE: 33,
  MARK: 36,
} as const;

export const IP_OPT = {
  TOS: 1,
  TTL: 2,
  OPTIONS: 4,
  RETOPTS: 7,
  PKTINFO: 8,
  MTU_DISCOVER: 10,
  TRANSPARENT: 19,
  MULTICAST_TTL: 33,
  MULTICAST_LOOP: 34,
} as const;

export const IPV6_OPT = {
  UNICAST_HOPS: 16,
  MULTICAST_IF: 17,
  MULTICAST_HOPS: 18,
  MULTICAST_LOOP: 19,
  V6ONLY: 26,
  MULTICAST_ALL: 29,
  HOPOPTS: 54,
  RECVTCLASS: 66,
  TCLASS: 67,
} as const;

export interface Endpoint {
  address: Address;
  port: number;
}

const SOCK_NONBLOCK = 0o4000;
const SOCK_CLOEXEC = 0o2000000;

/** A non-blocking socket that child processes do not inherit. `what` names it in errors. */
export function openSocket(domain: number, type: number, protocol: number, what: string): number {
  return check(libc.socket(domain, type | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol), `open ${what}`);
}

/** Runs `prepare` on a new socket, and closes the socket if that fails. */
export function preparing<T>(fd: number, prepare: () => T): T {
  try {
    return prepare();
  } catch (error) {
    libc.close(fd);
    throw error;
  }
}

export function setOption(fd: number, level: number, name: number, value: number | Buffer): void {
  const bytes = typeof value === 'number' ? Int32Array.of(value) : value;
  check(libc.setsockopt(fd, level, name, bytes, bytes.byteLength), `set option ${level}/${name}`);
}

/** Goes beyond the sysctl limit where privilege allows, and up to it otherwise. */
export function growBuffer(fd: number, direction: 'send' | 'receive', bytes: number): void {
  const [forced, plain] =
    direction === 'send' ? [SO.SNDBUFFORCE, SO.SNDBUF] : [SO.RCVBUFFORCE, SO.RCVBUF];
  if (libc.setsockopt(fd, SOL_SOCKET, forced, Int32Array.of(bytes), 4) < 0) {
    setOption(fd, SOL_SOCKET, plain, bytes);
  }
}

export function writeSockaddrIn(buffer: Buffer, at: number, address: number, port: number): void {
  buffer.writeUInt16LE(AF_INET, at);
  buffer.writeUInt16BE(port, at + 2);
  buffer.writeUInt32BE(address, at + 4);
}

export function sockaddrIn(address: number, port: number): Buffer {
  const buffer = Buffer.alloc(SOCKADDR_IN_BYTES);
  writeSockaddrIn(buffer, 0, address, port);
  return buffer;
}

/** struct sockaddr_in or sockaddr_in6. A link-local IPv6 address needs its interface's index. */
export function sockaddr({ address, port }: Endpoint, interfaceIndex = 0): Buffer {
  if (typeof address === 'number') return sockaddrIn(address, port);
  const buffer = Buffer.alloc(SOCKADDR_IN6_BYTES);
  buffer.writeUInt16LE(AF_INET6, 0);
  buffer.writeUInt16BE(port, 2);
  writeAddress(buffer, 8, address);
  buffer.writeUInt32LE(interfaceIndex, 24);
  return buffer;
}

export function readSockaddr(buffer: Buffer, at = 0): Endpoint {
  const address =
    buffer[at] === AF_INET6 ? readAddress(buffer, at + 8, 'ipv6') : buffer.readUInt32BE(at + 4);
  return { address, port: buffer.readUInt16BE(at + 2) };
}

import { familyOf, type Address, type Family } from '../../wire/ip/address.js';
import { headerBytes } from '../../wire/ip/ipv4.js';
import { ICMP } from '../../wire/ip/too-big.js';
import { bind, libc, type Pointer } from '../ffi/libc.js';
import { watchReadable } from '../ffi/readable.js';
import { SO_BINDTOIFINDEX } from '../nfqueue/driver.js';
import {
  AF_INET,
  AF_INET6,
  openSocket,
  preparing,
  setOption,
  SOCK_DGRAM,
  SOCK_RAW,
  sockaddr,
  SOL_SOCKET,
} from './socket.js';

/** ICMP_FILTER and ICMP6_FILTER are both option 1: a bit for each type to be left out. */
const KINDS = {
  ipv4: { domain: AF_INET, filterLevel: 255, filterBytes: 4, level: 0, mtuOption: 14 },
  ipv6: { domain: AF_INET6, filterLevel: 58, filterBytes: 32, level: 41, mtuOption: 24 },
} as const;
const FILTER = 1;
const MESSAGES_PER_TURN = 64;

const DISCARD_PORT = 9;

const connect = bind<(fd: number, to: Pointer, bytes: number) => number>(
  'int connect(int, void *, int)',
);

/** The MTU that the kernel has for a path, from its route or from such errors. It sends nothing. */
export function pathMtu(address: Address, interfaceIndex: number): number | undefined {
  const { domain, level, mtuOption } = KINDS[familyOf(address)];
  const fd = openSocket(domain, SOCK_DGRAM, 0, 'a UDP socket');
  try {
    setOption(fd, SOL_SOCKET, SO_BINDTOIFINDEX, interfaceIndex);
    const [to, mtu] = [
      sockaddr({ address, port: DISCARD_PORT }, interfaceIndex),
      new Uint32Array(1),
    ];
    if (connect(fd, to, to.length) < 0) return undefined;
    return libc.getsockopt(fd, level, mtuOption, mtu, Uint32Array.of(4)) < 0 ? undefined : mtu[0];
  } finally {
    libc.close(fd);
  }
}

/** Hears the ICMP errors that say a packet was too big. */
export class TooBigSocket {
  private readonly fd: number;
  private readonly unwatch: () => void;

  constructor(family: Family, onMessage: (icmp: Buffer) => void) {
    const { domain, filterLevel, filterBytes } = KINDS[family];
    const { protocol, type } = ICMP[family];
    const fd = (this.fd = openSocket(domain, SOCK_RAW, protocol, 'an ICMP socket (CAP_NET_RAW)'));
    preparing(fd, () => {
      const leftOut = Buffer.alloc(filterBytes, 0xff);
      leftOut[0] ^= 1 << type;
      setOption(fd, filterLevel, FILTER, leftOut);
    });
    const buffer = Buffer.alloc(128);
    this.unwatch = watchReadable(fd, () => {
      for (let read = 0; read < MESSAGES_PER_TURN; read++) {
        const end = libc.recv(fd, buffer, buffer.length, 0);
        if (end < 0) return;
        onMessage(buffer.subarray(family === 'ipv4' ? headerBytes(buffer, 0) : 0, end));
      }
    });
  }

  close(): void {
    this.unwatch();
    libc.close(this.fd);
  }
}

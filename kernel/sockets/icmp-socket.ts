import type { Address, Family } from '../../wire/ip/address.js';
import { headerBytes } from '../../wire/ip/ipv4.js';
import { ICMP } from '../../wire/ip/too-big.js';
import { libc } from '../ffi/libc.js';
import { watchReadable } from '../ffi/readable.js';
import {
  AF_INET,
  AF_INET6,
  openSocket,
  preparing,
  setOption,
  SO,
  SOCK_RAW,
  sockaddr,
  SOL_SOCKET,
} from './socket.js';

/** ICMP_FILTER and ICMP6_FILTER are both option 1: a bit for each type to be left out. */
const KINDS = {
  ipv4: { domain: AF_INET, filterLevel: 255, filterBytes: 4 },
  ipv6: { domain: AF_INET6, filterLevel: 58, filterBytes: 32 },
} as const;
const FILTER = 1;
const MESSAGES_PER_TURN = 64;

/** Hears the ICMP errors that say a packet was too big, and sends them. */
export class TooBigSocket {
  private readonly fd: number;
  private readonly unwatch: () => void;

  constructor(family: Family, mark: number, onMessage: (icmp: Buffer) => void) {
    const { domain, filterLevel, filterBytes } = KINDS[family];
    const { protocol, type } = ICMP[family];
    const fd = (this.fd = openSocket(domain, SOCK_RAW, protocol, 'an ICMP socket (CAP_NET_RAW)'));
    preparing(fd, () => {
      const leftOut = Buffer.alloc(filterBytes, 0xff);
      leftOut[0] ^= 1 << type;
      setOption(fd, filterLevel, FILTER, leftOut);
      setOption(fd, SOL_SOCKET, SO.MARK, mark);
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

  /** The kernel chooses the source, and fills in an ICMPv6 checksum. False if it refuses. */
  send(icmp: Buffer, address: Address, interfaceIndex: number): boolean {
    const to = sockaddr({ address, port: 0 }, interfaceIndex);
    return libc.sendto(this.fd, icmp, icmp.length, 0, to, to.length) >= 0;
  }

  close(): void {
    this.unwatch();
    libc.close(this.fd);
  }
}

/** What the packet sockets that listen on all interfaces have in common. */
import { check, libc } from '../ffi/libc.js';
import { AF_PACKET, openSocket, preparing, SOCK_DGRAM } from '../sockets/socket.js';
import { attachFilter, type Line } from './classic-assembler.js';

export const ETH_P = { IP: 0x0800, IPV6: 0x86dd } as const;
/** What a classic filter finds at these offsets. */
export const SKF_AD = {
  PROTOCOL: 0xffff_f000,
  PKTTYPE: 0xffff_f004,
  IFINDEX: 0xffff_f008,
} as const;
export const PACKET_OUTGOING = 4;
export const SOCKADDR_LL = { IFINDEX: 4, PKTTYPE: 10, ADDRESS_LENGTH: 11, ADDRESS: 12 } as const;

/** ETH_P_ALL in network byte order: nothing narrower sees outgoing packets. */
const EVERY_PROTOCOL = 0x0300;
const SOL_PACKET = 263;
const PACKET_STATISTICS = 6;

/** With no protocol a socket hears nothing until it is bound, by when it has its filter. */
export function openTap(filter: Line[]): number {
  const fd = openSocket(AF_PACKET, SOCK_DGRAM, 0, 'a packet socket (CAP_NET_RAW)');
  return preparing(fd, () => {
    attachFilter(fd, filter);
    const address = Buffer.alloc(20);
    address.writeUInt16LE(AF_PACKET, 0);
    address.writeUInt16LE(EVERY_PROTOCOL, 2);
    check(libc.bind(fd, address, address.length), 'bind a packet socket');
    return fd;
  });
}

/** Since the last call: the packets that passed the filter, and those of them that found no room. */
export function takeTapCounts(fd: number): { matched: number; dropped: number } {
  const counts = new Uint32Array(2);
  libc.getsockopt(fd, SOL_PACKET, PACKET_STATISTICS, counts, Uint32Array.of(8));
  return { matched: counts[0], dropped: counts[1] };
}

import { IP } from '../../wire/ip/ipv4.js';
import { HEADER_TAG_FLAGS, hasHeaderTag } from '../../wire/tag/header.js';
import { IP6, NEXT_HEADER } from '../../wire/ip/ipv6.js';
import { attachFilter, OP, type Line } from './classic-assembler.js';

const SKF_AD = {
  PROTOCOL: 0xffff_f000,
  PKTTYPE: 0xffff_f004,
  IFINDEX: 0xffff_f008,
  VLAN_TAG_PRESENT: 0xffff_f030,
  VLAN_TAG: 0xffff_f02c,
  RANDOM: 0xffff_f038,
} as const;
const PACKET = { OTHERHOST: 3, OUTGOING: 4 } as const;
const ETH_P = { IP: 0x0800, IPV6: 0x86dd } as const;
const NO_OPTIONS = 0x45;

export type Direction = 'arriving' | 'leaving';

export interface RingFilter {
  direction: Direction;
  indexes: number[];
  /** A power of two. One plain packet is taken in so many bytes, on average, and any that long. */
  strideBytes: number;
  snapBytes: number;
}

/** Surely untagged: with no IPv4 options, no tag in its header and no hop-by-hop header. */
export function isPlain(packet: Uint8Array, start: number): boolean {
  if (packet[start] >> 4 !== 6) return packet[start] === NO_OPTIONS && !hasHeaderTag(packet, start);
  return packet[start + IP6.NEXT_HEADER] !== NEXT_HEADER.HOP_BY_HOP;
}

/** Lets a packet socket see a sample of the plain IP packets, and all others that arrive. */
export function attachRingFilter(fd: number, filter: RingFilter): void {
  attachFilter(fd, linesOf(filter));
}

function linesOf({ direction, indexes, strideBytes, snapBytes }: RingFilter): Line[] {
  const leaving = direction === 'leaving';
  return [
    [OP.LD_WORD, SKF_AD.PKTTYPE],
    leaving ? [OP.JEQ, PACKET.OUTGOING, '', 'no'] : [OP.JEQ, PACKET.OTHERHOST, 'no'],
    [OP.LD_WORD, SKF_AD.PROTOCOL],
    [OP.JEQ, ETH_P.IPV6, 'ipv6'],
    [OP.JEQ, ETH_P.IP, '', 'no'],
    [OP.LD_BYTE, 0],
    [OP.JEQ, NO_OPTIONS, '', 'options'],
    [OP.LD_HALF, IP.FRAGMENT],
    [OP.JEQ, HEADER_TAG_FLAGS, 'options', 'plain'],
    'ipv6',
    [OP.LD_BYTE, IP6.NEXT_HEADER],
    [OP.JEQ, NEXT_HEADER.HOP_BY_HOP, 'options', 'plain'],
    'options',
    ...(leaving ? [[OP.RET, 0] satisfies Line] : NOT_ON_ANOTHER_VLAN),
    'plain',
    [OP.LD_WORD, SKF_AD.RANDOM],
    [OP.AND, strideBytes - 1],
    [OP.TAX],
    [OP.LD_LENGTH],
    [OP.JGT_X, 0, 'interface', 'no'],
    'no',
    [OP.RET, 0],
    'interface',
    [OP.LD_WORD, SKF_AD.IFINDEX],
    ...indexes.flatMap((index): Line[] => [
      [OP.JEQ, index, '', 'next'],
      [OP.RET, snapBytes],
      'next',
    ]),
    [OP.RET, 0],
  ];
}

/** A frame of one of a trunk's VLANs belongs to another link. VLAN 0 only gives a priority. */
const NOT_ON_ANOTHER_VLAN: Line[] = [
  [OP.LD_WORD, SKF_AD.VLAN_TAG_PRESENT],
  [OP.JEQ, 0, 'interface'],
  [OP.LD_WORD, SKF_AD.VLAN_TAG],
  [OP.AND, 0xfff],
  [OP.JEQ, 0, 'interface', 'no'],
];

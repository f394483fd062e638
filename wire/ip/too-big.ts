// ICMP's "fragmentation needed" (RFC 1191 §4) and ICMPv6's "packet too big" (RFC 4443 §3.2).
import type { Family } from './address.js';
import { PROTOCOL_UDP, read16, read32 } from './ipv4.js';
import { IP6, IP6_HEADER_BYTES, IP6_MIN_MTU, NEXT_HEADER } from './ipv6.js';
import { TAG_OPTION_BYTES } from '../tag/option.js';

export const ICMP = {
  ipv4: { protocol: 1, type: 3, code: 4 },
  ipv6: { protocol: 58, type: 2, code: 0 },
} as const;
export const ICMP_HEADER_BYTES = 8;
const MAX_QUOTE_BYTES = IP6_MIN_MTU - IP6_HEADER_BYTES - ICMP_HEADER_BYTES;

/** The MTU in such a message; undefined for any other. */
export function readTooBig(icmp: Uint8Array, family: Family): number | undefined {
  const { type, code } = ICMP[family];
  if (icmp.length < ICMP_HEADER_BYTES || icmp[0] !== type || icmp[1] !== code) return undefined;
  return family === 'ipv4' ? read16(icmp, 6) : read32(icmp, 4);
}

/** Whether the IPv6 packet that an error quotes may be one that a boundary tags. */
export function quotesUdp(quote: Uint8Array): boolean {
  const tagged: number[] = [PROTOCOL_UDP, NEXT_HEADER.HOP_BY_HOP, NEXT_HEADER.FRAGMENT];
  return quote.length >= IP6_HEADER_BYTES && tagged.includes(quote[IP6.NEXT_HEADER]);
}

/** Tells an IPv6 sender an MTU that leaves room for a tag. The checksum is left to the kernel. */
export function encodeTooBig(mtu: number, packet: Uint8Array): Buffer {
  const header = Buffer.alloc(ICMP_HEADER_BYTES);
  header[0] = ICMP.ipv6.type;
  header.writeUInt32BE(Math.max(IP6_MIN_MTU, mtu - TAG_OPTION_BYTES), 4);
  return Buffer.concat([header, packet.subarray(0, MAX_QUOTE_BYTES)]);
}

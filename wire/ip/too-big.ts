// ICMP's "fragmentation needed" (RFC 1191 §4) and ICMPv6's "packet too big" (RFC 4443 §3.2).
import type { Family } from './address.js';
import { read16, read32 } from './ipv4.js';

export const ICMP = {
  ipv4: { protocol: 1, type: 3, code: 4 },
  ipv6: { protocol: 58, type: 2, code: 0 },
} as const;
const ICMP_HEADER_BYTES = 8;

/** The MTU in such a message; undefined for any other. */
export function readTooBig(icmp: Uint8Array, family: Family): number | undefined {
  const { type, code } = ICMP[family];
  if (icmp.length < ICMP_HEADER_BYTES || icmp[0] !== type || icmp[1] !== code) return undefined;
  return family === 'ipv4' ? read16(icmp, 6) : read32(icmp, 4);
}

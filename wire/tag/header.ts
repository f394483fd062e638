// The tag in the IPv4 header itself, where it adds no bytes. A datagram that may not be fragmented
// has no use for its identification field (RFC 6864), so the tag goes there. The reserved flag,
// which is otherwise always clear, says that it has.
import { IP, IP_DONT_FRAGMENT, read16 } from '../ip/ipv4.js';
import { TAG_INFINITY } from './units.js';

/** Where an IPv4 packet carries its tag. `auto` takes the header when the option does not fit. */
export const CARRIERS = ['auto', 'option', 'header'] as const;
export type Carrier = (typeof CARRIERS)[number];

export const IP_RESERVED_FLAG = 0x8000;
/** The whole word of flags and fragment offset in a packet whose header holds a tag. */
export const HEADER_TAG_FLAGS = IP_RESERVED_FLAG | IP_DONT_FRAGMENT;

const MANTISSA_BITS = 11;
const IMPLIED_BIT = 1 << MANTISSA_BITS;
const PACKED_INFINITY = 0xffff;

/**
 * A tag as 5 bits of exponent and 11 of mantissa. Tags up to 4,096 are exact. Higher ones are
 * rounded up, by less than 0.05%, so a packet never gains from the header form.
 */
export function packTag(tag: number): number {
  const shift = Math.max(0, 31 - MANTISSA_BITS - Math.clz32(tag));
  const packed = shift * IMPLIED_BIT + Math.ceil(tag / 2 ** shift);
  return unpackTag(packed) === TAG_INFINITY ? PACKED_INFINITY : packed;
}

/** Any value beyond the 32 bits of a tag is ∞. */
export function unpackTag(packed: number): number {
  const shift = Math.max(0, (packed >> MANTISSA_BITS) - 1);
  return Math.min(TAG_INFINITY, (packed - shift * IMPLIED_BIT) * 2 ** shift);
}

/** For the IPv4 packet at `start`. */
export function hasHeaderTag(packet: Uint8Array, start: number): boolean {
  return read16(packet, start + IP.FRAGMENT) === HEADER_TAG_FLAGS;
}

/** Whether the IPv4 packet at `start` is a whole datagram that may not be fragmented. */
export function canCarryHeaderTag(packet: Uint8Array, start: number): boolean {
  return (read16(packet, start + IP.FRAGMENT) & ~IP_RESERVED_FLAG) === IP_DONT_FRAGMENT;
}

/** Sets the flags and the identification of the IPv4 header at `start`, but not its checksum. */
export function writeHeaderTag(packet: Uint8Array, start: number, tag: number): void {
  // A raw socket may replace an identification of 0 with one of the kernel's choosing.
  const packed = Math.max(1, packTag(tag));
  packet[start + IP.ID] = packed >> 8;
  packet[start + IP.ID + 1] = packed;
  packet[start + IP.FRAGMENT] = HEADER_TAG_FLAGS >> 8;
  packet[start + IP.FRAGMENT + 1] = 0;
}

/** Clears the reserved flag. The checksum is left stale. */
export function clearHeaderTag(packet: Uint8Array, start: number): void {
  packet[start + IP.FRAGMENT] &= ~(IP_RESERVED_FLAG >> 8);
}

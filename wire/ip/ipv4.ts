/** Offsets in the IPv4 header (RFC 791). */
export const IP = {
  TOS: 1,
  TOTAL_LENGTH: 2,
  ID: 4,
  FRAGMENT: 6,
  TTL: 8,
  PROTOCOL: 9,
  CHECKSUM: 10,
  SOURCE: 12,
  DESTINATION: 16,
} as const;

export const IP_HEADER_BYTES = 20;
export const IP_MAX_HEADER_BYTES = 60;
export const IP_MAX_PACKET_BYTES = 65_535;
export const IP_DONT_FRAGMENT = 0x4000;
export const IP_MORE_FRAGMENTS = 0x2000;
export const IP_OFFSET_MASK = 0x1fff;
export const PROTOCOL_UDP = 17;
export const UDP_HEADER_BYTES = 8;

// Buffer's own readers check their arguments, which shows at a million packets a second.
export function read16(bytes: Uint8Array, at: number): number {
  return (bytes[at] << 8) | bytes[at + 1];
}

export function read32(bytes: Uint8Array, at: number): number {
  return ((bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3]) >>> 0;
}

export function headerBytes(packet: Uint8Array, start: number): number {
  return (packet[start] & 0x0f) * 4;
}

/** The Internet checksum (RFC 1071) of a range; `sum` carries a pseudo-header. */
export function checksum(bytes: Uint8Array, start: number, end: number, sum = 0): number {
  let at = start;
  for (; at + 1 < end; at += 2) sum += read16(bytes, at);
  if (at < end) sum += bytes[at] << 8;
  while (sum > 0xffff) sum = (sum % 0x10000) + Math.floor(sum / 0x10000);
  return ~sum & 0xffff;
}

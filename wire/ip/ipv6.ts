import { read16 } from './ipv4.js';

/** Offsets in the IPv6 header (RFC 8200). */
export const IP6 = {
  PAYLOAD_LENGTH: 4,
  NEXT_HEADER: 6,
  HOP_LIMIT: 7,
  SOURCE: 8,
  DESTINATION: 24,
} as const;

export const IP6_HEADER_BYTES = 40;
export const IP6_MIN_MTU = 1280;
export const NEXT_HEADER = {
  HOP_BY_HOP: 0,
  ROUTING: 43,
  FRAGMENT: 44,
  ICMPV6: 58,
  DESTINATION_OPTIONS: 60,
} as const;

/** Our own limit. RFC 8200 §4.1 has room for five of the headers that are walked. */
export const MAX_EXTENSION_HEADERS = 6;

export interface UpperLayer {
  protocol: number;
  /** Where its header starts; in a later fragment, where the data does. */
  at: number;
  /** Where the fragment header starts, or -1. */
  fragmentAt: number;
  laterFragment: boolean;
}

/** The size of the hop-by-hop, routing or destination options header that starts at `at`. */
export function extensionBytes(packet: Uint8Array, at: number): number {
  return 8 * (packet[at + 1] + 1);
}

/** Walks the extension headers. Undefined if they are cut short, out of order or too many. */
export function findUpperLayer(
  packet: Uint8Array,
  start: number,
  end: number,
): UpperLayer | undefined {
  let protocol = packet[start + IP6.NEXT_HEADER];
  let at = start + IP6_HEADER_BYTES;
  let fragmentAt = -1;
  let laterFragment = false;
  for (let walked = 0; isExtension(protocol) && !laterFragment; walked++) {
    const misplaced = protocol === NEXT_HEADER.HOP_BY_HOP && walked > 0;
    if (misplaced || walked === MAX_EXTENSION_HEADERS || at + 8 > end) return undefined;
    const isFragment = protocol === NEXT_HEADER.FRAGMENT;
    if (isFragment) {
      fragmentAt = at;
      laterFragment = read16(packet, at + 2) >> 3 !== 0;
    }
    protocol = packet[at];
    at += isFragment ? 8 : extensionBytes(packet, at);
  }
  return at <= end ? { protocol, at, fragmentAt, laterFragment } : undefined;
}

function isExtension(protocol: number): boolean {
  return (
    protocol === NEXT_HEADER.HOP_BY_HOP ||
    protocol === NEXT_HEADER.ROUTING ||
    protocol === NEXT_HEADER.FRAGMENT ||
    protocol === NEXT_HEADER.DESTINATION_OPTIONS
  );
}

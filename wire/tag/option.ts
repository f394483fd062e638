import { headerBytes, IP, IP_HEADER_BYTES, read16, read32 } from '../ip/ipv4.js';
import { extensionBytes, IP6, IP6_HEADER_BYTES, NEXT_HEADER } from '../ip/ipv6.js';
import { hasHeaderTag, unpackTag } from './header.js';

/** IPv4: the copied flag on RFC 4727's experimental option number 30. */
export const TAG_OPTION_TYPE = 158;
/** IPv6: RFC 4727's experimental hop-by-hop option that is skipped when unknown. */
export const TAG_HOP_OPTION_TYPE = 0x1e;
/** What a tag adds to a packet of either family. */
export const TAG_OPTION_BYTES = 8;
const TAG_BYTES = 4;

export const OPTION_END = 0;
export const OPTION_NOP = 1;
export const HOP_OPTION = { PAD1: 0, PADN: 1 } as const;
/** Our own limit on the hop-by-hop options that are read, padding included. */
export const MAX_HOP_OPTIONS = 16;

export const UNTAGGED = -1;
export const MALFORMED = -2;

/** The IPv4 option. */
export function writeTagOption(buffer: Uint8Array, offset: number, tag: number): void {
  buffer[offset] = TAG_OPTION_TYPE;
  buffer[offset + 1] = TAG_OPTION_BYTES;
  buffer[offset + 2] = 0;
  buffer[offset + 3] = 0;
  writeTag(buffer, offset + 4, tag);
}

/** An IPv6 hop-by-hop header that holds only the tag. In both forms the tag is bytes 4 to 7. */
export function writeTagHeader(
  buffer: Uint8Array,
  offset: number,
  tag: number,
  nextHeader: number,
): void {
  buffer[offset] = nextHeader;
  buffer[offset + 1] = 0;
  buffer[offset + 2] = TAG_HOP_OPTION_TYPE;
  buffer[offset + 3] = TAG_BYTES;
  writeTag(buffer, offset + 4, tag);
}

export function writeTag(buffer: Uint8Array, offset: number, tag: number): void {
  buffer[offset] = tag >>> 24;
  buffer[offset + 1] = tag >>> 16;
  buffer[offset + 2] = tag >>> 8;
  buffer[offset + 3] = tag;
}

/**
 * The offset of the first tag's four bytes in the IP packet at `start..end`, or UNTAGGED, or
 * MALFORMED: a broken header, a broken option before the tag, or a tag option of the wrong length.
 */
export function findTag(packet: Uint8Array, start: number, end: number): number {
  const version = packet[start] >> 4;
  if (version === 4) return findInOptions(packet, start, end);
  return version === 6 ? findInHopByHop(packet, start, end) : MALFORMED;
}

/** The packet's tag in either form, or UNTAGGED, or MALFORMED. An option wins over the header. */
export function readTag(packet: Uint8Array, start = 0, end = packet.length): number {
  const at = findTag(packet, start, end);
  if (at >= 0) return read32(packet, at);
  const inHeader = at === UNTAGGED && packet[start] >> 4 === 4 && hasHeaderTag(packet, start);
  return inHeader ? unpackTag(read16(packet, start + IP.ID)) : at;
}

/** Whether the packet's tag is in its IPv4 header, where releases before 0.3 do not see it. */
export function isTaggedInHeader(packet: Uint8Array, start: number, end: number): boolean {
  const flagged = packet[start] >> 4 === 4 && hasHeaderTag(packet, start);
  return flagged && findInOptions(packet, start, end) === UNTAGGED;
}

function findInOptions(packet: Uint8Array, start: number, end: number): number {
  const optionsEnd = start + headerBytes(packet, start);
  let at = start + IP_HEADER_BYTES;
  if (optionsEnd < at || optionsEnd > end) return MALFORMED;
  while (at < optionsEnd && packet[at] !== OPTION_END) {
    if (packet[at] === OPTION_NOP) {
      at++;
      continue;
    }
    const length = at + 1 < optionsEnd ? packet[at + 1] : 0;
    if (length < 2 || at + length > optionsEnd) return MALFORMED;
    if (packet[at] === TAG_OPTION_TYPE) return length === TAG_OPTION_BYTES ? at + 4 : MALFORMED;
    at += length;
  }
  return UNTAGGED;
}

function findInHopByHop(packet: Uint8Array, start: number, end: number): number {
  const header = start + IP6_HEADER_BYTES;
  if (header > end) return MALFORMED;
  if (packet[start + IP6.NEXT_HEADER] !== NEXT_HEADER.HOP_BY_HOP) return UNTAGGED;
  const optionsEnd = header + extensionBytes(packet, header);
  if (!(optionsEnd <= end)) return MALFORMED;
  for (let at = header + 2, walked = 0; at < optionsEnd; walked++) {
    const length = packet[at] === HOP_OPTION.PAD1 ? 1 : 2 + packet[at + 1];
    if (walked === MAX_HOP_OPTIONS || !(at + length <= optionsEnd)) return MALFORMED;
    if (packet[at] === TAG_HOP_OPTION_TYPE) return length === 2 + TAG_BYTES ? at + 2 : MALFORMED;
    at += length;
  }
  return UNTAGGED;
}

// Copies of a packet's IP headers with one thing changed. Lengths and checksums are left stale.
import type { Family } from './address.js';
import type { IpHeaders } from './headers.js';
import { IP, IP_HEADER_BYTES, IP_MAX_HEADER_BYTES, IP_MORE_FRAGMENTS } from './ipv4.js';
import { extensionBytes, IP6, IP6_HEADER_BYTES, NEXT_HEADER } from './ipv6.js';
import { hasHeaderTag, HEADER_TAG_FLAGS } from '../tag/header.js';
import {
  findTag,
  HOP_OPTION,
  MALFORMED,
  OPTION_END,
  OPTION_NOP,
  TAG_HOP_OPTION_TYPE,
  TAG_OPTION_BYTES,
  TAG_OPTION_TYPE,
  writeTagHeader,
  writeTagOption,
} from '../tag/option.js';

const OPTION_COPIED = 0x80;
const HOP = IP6_HEADER_BYTES;
const FRAGMENT_HEADER_BYTES = 8;

export interface FragmentSpan {
  dataBytes: number;
  id: number;
  /** Undefined for a whole datagram, or a fragment that keeps its place. */
  place?: { offsetBytes: number; more: boolean };
}

export interface HeaderEdits {
  /** With a tag of 0. Undefined if there is no room; with `evict`, other options make way. */
  withTag(packet: Buffer, headers: IpHeaders, evict: boolean): Buffer | undefined;
  /** `tagAt` is where the tag's four bytes are in `header`. */
  withoutTag(header: Buffer, tagAt: number): Buffer;
  /** For the datagram's first fragment or for the others. Undefined if it cannot be cut. */
  forFragment(header: Buffer, headers: IpHeaders, first: boolean): Buffer | undefined;
  /** Sets the fields that differ from piece to piece. */
  finish(header: Buffer, piece: FragmentSpan): void;
  /** What the limit of 65,535 bytes on a reassembled datagram leaves out of such a header. */
  uncountedBytes(headers: IpHeaders): number;
}

function splice(
  bytes: Buffer,
  at: number,
  count: number,
  added: Uint8Array | number[] = [],
): Buffer {
  const spliced = Buffer.allocUnsafe(bytes.length - count + added.length);
  bytes.copy(spliced, 0, 0, at);
  spliced.set(added, at);
  bytes.copy(spliced, at + added.length, at + count);
  return spliced;
}

/** The options that `keeps` chooses by type, up to the first broken one, padded to whole words. */
function optionsOf(
  packet: Buffer,
  start: number,
  end: number,
  keeps: (type: number) => boolean,
): number[] {
  const kept: number[] = [];
  for (let at = start + IP_HEADER_BYTES; at < end && packet[at] !== OPTION_END;) {
    const length = packet[at] === OPTION_NOP ? 1 : packet[at + 1];
    if (packet[at] !== OPTION_NOP) {
      if (!(length >= 2) || at + length > end) break;
      if (keeps(packet[at])) kept.push(...packet.subarray(at, at + length));
    }
    at += length;
  }
  while (kept.length % 4 !== 0) kept.push(OPTION_END);
  return kept;
}

/** A copy of an IPv4 header without tag options, and without any from the first broken one on. */
export function withoutIpv4Tags(header: Buffer): Buffer {
  const options = optionsOf(header, 0, header.length, (type) => type !== TAG_OPTION_TYPE);
  return splice(header, IP_HEADER_BYTES, header.length - IP_HEADER_BYTES, options);
}

const ipv4: HeaderEdits = {
  withTag(packet, { start, dataAt }, evict) {
    const taggedBytes = IP_HEADER_BYTES + TAG_OPTION_BYTES;
    let options = optionsOf(packet, start, dataAt, (type) => type !== TAG_OPTION_TYPE);
    if (taggedBytes + options.length > IP_MAX_HEADER_BYTES) {
      if (!evict) return undefined;
      options = [];
    }
    const header = Buffer.allocUnsafe(taggedBytes + options.length);
    for (let i = 0; i < IP_HEADER_BYTES; i++) header[i] = packet[start + i];
    writeTagOption(header, IP_HEADER_BYTES, 0);
    if (options.length > 0) header.set(options, taggedBytes);
    // An old tag is no identification, and `finish` replaces one of 0.
    if (hasHeaderTag(header, 0)) header.writeUInt16BE(0, IP.ID);
    // The sender forbade fragmenting a packet that was 8 bytes shorter.
    header[IP.FRAGMENT] &= ~(HEADER_TAG_FLAGS >> 8);
    return header;
  },
  withoutTag: (header, tagAt) => splice(header, tagAt - 4, TAG_OPTION_BYTES),
  forFragment(header, _, first) {
    if (first) return header;
    const copied = optionsOf(header, 0, header.length, (type) => type >= OPTION_COPIED);
    return splice(header, IP_HEADER_BYTES, header.length - IP_HEADER_BYTES, copied);
  },
  finish(header, { dataBytes, id, place }) {
    header[0] = 0x40 | (header.length / 4);
    header.writeUInt16BE(header.length + dataBytes, IP.TOTAL_LENGTH);
    // A raw socket replaces an id of 0 with another in each packet, which would part the fragments.
    if (header.readUInt16BE(IP.ID) === 0) header.writeUInt16BE((id % 0xffff) + 1, IP.ID);
    if (!place) return;
    header.writeUInt16BE(place.offsetBytes / 8 + (place.more ? IP_MORE_FRAGMENTS : 0), IP.FRAGMENT);
  },
  uncountedBytes: () => 0,
};

const ipv6: HeaderEdits = {
  withTag(packet, { start, dataAt }) {
    const header = packet.subarray(start, dataAt);
    const tagAt = findTag(header, 0, header.length);
    if (tagAt >= 0) return Buffer.from(header);
    if (header[IP6.NEXT_HEADER] !== NEXT_HEADER.HOP_BY_HOP) {
      const tagged = splice(header, HOP, 0, new Uint8Array(TAG_OPTION_BYTES));
      writeTagHeader(tagged, HOP, 0, header[IP6.NEXT_HEADER]);
      tagged[IP6.NEXT_HEADER] = NEXT_HEADER.HOP_BY_HOP;
      return tagged;
    }
    if (tagAt === MALFORMED || header[HOP + 1] === 0xff) return undefined;
    // The padding goes first: Linux drops a packet in which it adds to a run of more than 7.
    const added = [header[HOP + 1] + 1, HOP_OPTION.PADN, 0, TAG_HOP_OPTION_TYPE, 4, 0, 0, 0, 0];
    return splice(header, HOP + 1, 1, added);
  },
  withoutTag(header, tagAt) {
    const [at, after] = [tagAt - 2, tagAt + 4];
    if (header[HOP + 1] === 0) {
      return splice(splice(header, HOP, TAG_OPTION_BYTES), IP6.NEXT_HEADER, 1, [header[HOP]]);
    }
    const paddedBefore = at === HOP + 4 && header[HOP + 2] <= HOP_OPTION.PADN;
    const paddedAfter =
      after + 2 <= HOP + extensionBytes(header, HOP) && header[after] === HOP_OPTION.PADN;
    if (!paddedBefore && !paddedAfter)
      return splice(header, at, 6, [HOP_OPTION.PADN, 4, 0, 0, 0, 0]);
    const plain = splice(header, paddedBefore ? at - 2 : at, TAG_OPTION_BYTES);
    plain[HOP + 1]--;
    return plain;
  },
  forFragment(header, { fragment, dataAt, protocol }) {
    if (fragment) return fragment.at + FRAGMENT_HEADER_BYTES === dataAt ? header : undefined;
    let protocolAt: number = IP6.NEXT_HEADER;
    for (let at = HOP; at < header.length; at += extensionBytes(header, at)) protocolAt = at;
    const extended = splice(header, header.length, 0, [protocol, 0, 0, 0, 0, 0, 0, 0]);
    extended[protocolAt] = NEXT_HEADER.FRAGMENT;
    return extended;
  },
  finish(header, { dataBytes, id, place }) {
    header.writeUInt16BE(header.length - IP6_HEADER_BYTES + dataBytes, IP6.PAYLOAD_LENGTH);
    if (!place) return;
    const at = header.length - FRAGMENT_HEADER_BYTES;
    header.writeUInt16BE(place.offsetBytes + Number(place.more), at + 2);
    header.writeUInt32BE(id, at + 4);
  },
  uncountedBytes: ({ fragment }) => IP6_HEADER_BYTES + (fragment ? FRAGMENT_HEADER_BYTES : 0),
};

export const HEADER_EDITS: Record<Family, HeaderEdits> = { ipv4, ipv6 };

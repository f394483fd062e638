import { HEADER_EDITS, withoutIpv4Tags, type FragmentSpan } from '../ip/header-edits.js';
import type { IpHeaders } from '../ip/headers.js';
import { IP_MAX_PACKET_BYTES, read16, UDP_HEADER_BYTES } from '../ip/ipv4.js';
import { clearHeaderTag, hasHeaderTag, writeHeaderTag } from './header.js';
import { findTag, TAG_OPTION_BYTES, writeTag } from './option.js';

const FRAGMENT_HEADER_BYTES = 8;

/** Takes packets one by one: each is written in `buffer` from where `begin` says. */
export interface PacketWriter {
  readonly buffer: Uint8Array;
  begin(): number;
  commit(bytes: number): void;
}

/** One of the packets that stand for another. `from..to` is its part of that one's data. */
export interface Copy {
  header: Buffer;
  from: number;
  to: number;
  place?: FragmentSpan['place'];
  /** Whether the tag goes in the IPv4 header's identification field. */
  inHeader?: boolean;
}

/** The length of the UDP datagram that a first fragment announces, or that the packet holds. */
export function datagramBytes(packet: Buffer, { dataAt, end, fragment }: IpHeaders): number {
  const announces = fragment?.offsetBytes === 0 && dataAt + UDP_HEADER_BYTES <= end;
  return announces ? read16(packet, dataAt + 4) : end - dataAt;
}

/** Reassembly keeps the first fragment's headers, and the largest datagrams leave no room in them. */
export function isOversize(packet: Buffer, headers: IpHeaders): boolean {
  const { family, start, dataAt, end } = headers;
  const headerBytes = dataAt - start - HEADER_EDITS[family].uncountedBytes(headers);
  const reassembled = headerBytes + TAG_OPTION_BYTES + datagramBytes(packet, headers);
  return reassembled > IP_MAX_PACKET_BYTES && findTag(packet, start, end) < 0;
}

/** How many fragments the kernel makes of a whole datagram that is over the MTU. */
export function plainFragmentCount({ family, start, dataAt, end }: IpHeaders, mtu: number): number {
  const room = mtu - (dataAt - start) - (family === 'ipv6' ? FRAGMENT_HEADER_BYTES : 0);
  return Math.ceil((end - dataAt) / (room & ~7));
}

/** An IPv4 packet with its tag in the header, and no tag option. */
export function headerTaggedCopy(packet: Buffer, { start, dataAt, end }: IpHeaders): Copy {
  const header = withoutIpv4Tags(packet.subarray(start, dataAt));
  return { header, from: dataAt, to: end, inHeader: true };
}

/**
 * The tagged packets that carry this one's data within the MTU; none if a tag does not fit.
 * With `evict`, other options make way for the tag when the header is full.
 */
export function taggedCopies(
  packet: Buffer,
  headers: IpHeaders,
  mtu: number,
  evict: boolean,
): Copy[] {
  const tagged = HEADER_EDITS[headers.family].withTag(packet, headers, evict);
  if (!tagged) return [];
  if (!isOversize(packet, headers)) return cut(tagged, headers, mtu);
  return cut(tagged, headers, mtu, Buffer.from(packet.subarray(headers.start, headers.dataAt)));
}

/** With `plainHead`, the first fragment has that header in place of `whole`. */
function cut(whole: Buffer, headers: IpHeaders, mtu: number, plainHead?: Buffer): Copy[] {
  const { dataAt, end, fragment } = headers;
  if (!plainHead && whole.length + end - dataAt <= mtu)
    return [{ header: whole, from: dataAt, to: end }];
  const edits = HEADER_EDITS[headers.family];
  const first = edits.forFragment(plainHead ?? whole, headers, true);
  const later = edits.forFragment(whole, headers, false);
  if (!first || !later || mtu < Math.max(first.length, later.length) + 8) return [];
  const roomAfter = (header: Buffer): number => Math.min(mtu, IP_MAX_PACKET_BYTES) - header.length;
  const copies: Copy[] = [];
  for (let from = dataAt; from < end;) {
    const header = from === dataAt ? first : later;
    const left = end - from;
    // The last two pieces share what is left evenly, so that neither is tiny.
    const half = 8 * Math.ceil(left / 16);
    const isLast = left <= roomAfter(header) && !(plainHead && from === dataAt && half < left);
    const to = isLast ? end : from + Math.min(half, roomAfter(header) & ~7);
    const offsetBytes = (fragment?.offsetBytes ?? 0) + from - dataAt;
    if (offsetBytes > IP_MAX_PACKET_BYTES) return [];
    copies.push({
      header,
      from,
      to,
      place: { offsetBytes, more: to < end || fragment?.more === true },
    });
    from = to;
  }
  return copies;
}

/** The packet without its tag, in fragments if it must be; none if it has no tag. */
export function plainCopies(packet: Buffer, headers: IpHeaders, mtu: number): Copy[] {
  const { family, start, dataAt } = headers;
  const header = packet.subarray(start, dataAt);
  const tagAt = findTag(header, 0, header.length);
  const inHeader = family === 'ipv4' && hasHeaderTag(header, 0);
  if (tagAt < 0 && !inHeader) return [];
  const plain = tagAt < 0 ? Buffer.from(header) : HEADER_EDITS[family].withoutTag(header, tagAt);
  if (inHeader) clearHeaderTag(plain, 0);
  return cut(plain, headers, mtu);
}

export function bytesOf(copies: Copy[]): number {
  return copies.reduce((bytes, { header, from, to }) => bytes + header.length + to - from, 0);
}

/** `id` is for fragments of a packet that has none. IPv4's header checksum is left to the kernel. */
export function writeCopies(
  writer: PacketWriter,
  packet: Buffer,
  headers: IpHeaders,
  copies: Copy[],
  tag: number,
  id: number,
): void {
  const { buffer } = writer;
  for (const { header, from, to, place, inHeader } of copies) {
    HEADER_EDITS[headers.family].finish(header, {
      dataBytes: to - from,
      id: headers.fragment?.id ?? id,
      place,
    });
    const tagAt = findTag(header, 0, header.length);
    if (inHeader) writeHeaderTag(header, 0, tag);
    else if (tagAt >= 0) writeTag(header, tagAt, tag);
    const at = writer.begin();
    buffer.set(header, at);
    buffer.set(
      new Uint8Array(packet.buffer, packet.byteOffset + from, to - from),
      at + header.length,
    );
    writer.commit(header.length + to - from);
  }
}

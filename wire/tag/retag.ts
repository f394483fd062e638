import { HEADER_EDITS, type Piece } from '../ip/header-edits.js';
import type { IpHeaders } from '../ip/headers.js';
import { IP_MAX_PACKET_BYTES, read16, UDP_HEADER_BYTES } from '../ip/ipv4.js';
import { findTag, writeTag } from './option.js';

/** The data in a first fragment that must go without a tag. */
const PLAIN_HEAD_BYTES = 16;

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
  place?: Piece['place'];
}

/** The length of the UDP datagram that a first fragment announces, or that the packet holds. */
export function datagramBytes(packet: Buffer, { dataAt, end, fragment }: IpHeaders): number {
  const announces = fragment?.offsetBytes === 0 && dataAt + UDP_HEADER_BYTES <= end;
  return announces ? read16(packet, dataAt + 4) : end - dataAt;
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
  const { start, dataAt } = headers;
  const edits = HEADER_EDITS[headers.family];
  const tagged = edits.withTag(packet, headers, evict);
  if (!tagged) return [];
  // Reassembly keeps the first fragment's headers, and the largest datagrams leave no room in them.
  const reassembled =
    tagged.length - edits.uncountedBytes(headers) + datagramBytes(packet, headers);
  if (reassembled <= IP_MAX_PACKET_BYTES) return cut(tagged, headers, mtu);
  return cut(tagged, headers, mtu, Buffer.from(packet.subarray(start, dataAt)));
}

function cut(whole: Buffer, headers: IpHeaders, mtu: number, plainHead?: Buffer): Copy[] {
  const { dataAt, end, fragment } = headers;
  if (!plainHead && whole.length + end - dataAt <= mtu)
    return [{ header: whole, from: dataAt, to: end }];
  const edits = HEADER_EDITS[headers.family];
  const first = edits.forFragment(plainHead ?? whole, headers, true);
  const later = edits.forFragment(whole, headers, false);
  if (!first || !later || mtu < Math.max(first.length, later.length) + 8) return [];
  const copies: Copy[] = [];
  for (let from = dataAt; from < end;) {
    const header = from === dataAt ? first : later;
    const room = from === dataAt && plainHead ? PLAIN_HEAD_BYTES : mtu - header.length;
    const to = end - from <= room ? end : from + (room & ~7);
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
  const { start, dataAt } = headers;
  const header = packet.subarray(start, dataAt);
  const tagAt = findTag(header, 0, header.length);
  if (tagAt < 0) return [];
  const plain = HEADER_EDITS[headers.family].withoutTag(header, tagAt);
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
  for (const { header, from, to, place } of copies) {
    HEADER_EDITS[headers.family].finish(header, {
      dataBytes: to - from,
      id: headers.fragment?.id ?? id,
      place,
    });
    const tagAt = findTag(header, 0, header.length);
    if (tagAt >= 0) writeTag(header, tagAt, tag);
    const at = writer.begin();
    buffer.set(header, at);
    buffer.set(
      new Uint8Array(packet.buffer, packet.byteOffset + from, to - from),
      at + header.length,
    );
    writer.commit(header.length + to - from);
  }
}

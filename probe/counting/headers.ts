// What a filter and a responder read in a packet. kernel/ebpf/counting/ does the same.
import { flowBin, PROTOCOL_TCP } from '../../wire/neighbor/buckets.js';
import { headerBytes, IP, PROTOCOL_UDP, read16, read32 } from '../../wire/ip/ipv4.js';
import { findUpperLayer, IP6, IP6_HEADER_BYTES, NEXT_HEADER } from '../../wire/ip/ipv6.js';
import { MALFORMED, readTag, UNTAGGED } from '../../wire/tag/option.js';

/** Our own limit on an IPv6 packet's extension headers, together. */
export const MAX_CHAIN_BYTES = 128;
/** All that is read of a packet: the longest headers, a UDP header, and a probe up to its id. */
export const READ_BYTES = 192;

const SSDP_GROUP = 0xefff_fffa;
const LINK_LOCAL_SCOPE = 2;

export function isIpv6(packet: Uint8Array, start: number): boolean {
  return packet[start] >> 4 === 6;
}

/** As `readTag`, but ICMPv6 is never judged, and a tag before a broken chain is malformed. */
export function tagToJudge(packet: Uint8Array, start: number, end: number): number {
  if (!isIpv6(packet, start)) return readTag(packet, start, end);
  const chainEnd = Math.min(end, start + IP6_HEADER_BYTES + MAX_CHAIN_BYTES);
  const tag = readTag(packet, start, chainEnd);
  if (tag === UNTAGGED) return tag;
  const upper = findUpperLayer(packet, start, chainEnd);
  if (!upper) return MALFORMED;
  return upper.protocol === NEXT_HEADER.ICMPV6 ? UNTAGGED : tag;
}

export function ipBytesOf(packet: Uint8Array, start: number, end: number): number {
  if (end - start < 6) return end - start;
  if (isIpv6(packet, start)) return IP6_HEADER_BYTES + read16(packet, start + IP6.PAYLOAD_LENGTH);
  return read16(packet, start + IP.TOTAL_LENGTH);
}

/** The headers that every fragment of a sound packet repeats. */
export function ipHeaderBytes(packet: Uint8Array, start: number, end: number): number {
  if (!isIpv6(packet, start)) return headerBytes(packet, start);
  return (findUpperLayer(packet, start, end)?.at ?? end) - start;
}

/** Fragments, and IPv6 packets with extension headers, are binned without their ports. */
export function flowBinOf(packet: Uint8Array, start: number, end: number): number {
  const ipv6 = isIpv6(packet, start);
  const protocol = packet[start + (ipv6 ? IP6.NEXT_HEADER : IP.PROTOCOL)];
  const at = start + (ipv6 ? IP6_HEADER_BYTES : headerBytes(packet, start));
  const whole = ipv6 || (read16(packet, start + IP.FRAGMENT) & 0x3fff) === 0;
  const hasPorts =
    whole && at + 4 <= end && (protocol === PROTOCOL_TCP || protocol === PROTOCOL_UDP);
  return flowBin(
    read32(packet, start + (ipv6 ? IP6.SOURCE + 12 : IP.SOURCE)),
    read32(packet, start + (ipv6 ? IP6.DESTINATION + 12 : IP.DESTINATION)),
    hasPorts ? read32(packet, at) : 0,
    protocol === PROTOCOL_TCP,
  );
}

/** UDP to a group that could be a stream: not a link's or a routing protocol's own, nor SSDP. */
export function isStreamMulticast(packet: Uint8Array, start: number): boolean {
  if (isIpv6(packet, start)) {
    const prefix = read16(packet, start + IP6.DESTINATION);
    const isUdp = packet[start + IP6.NEXT_HEADER] === PROTOCOL_UDP;
    return isUdp && prefix >> 8 === 0xff && (prefix & 15) > LINK_LOCAL_SCOPE;
  }
  const group = read32(packet, start + IP.DESTINATION);
  const isUdp = packet[start + IP.PROTOCOL] === PROTOCOL_UDP;
  return isUdp && group >= 0xe000_0200 && group >>> 28 === 0xe && group !== SSDP_GROUP;
}

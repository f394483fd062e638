import { readAddress, type Address } from '../../../wire/ip/address.js';
import {
  headerBytes,
  IP,
  IP_DONT_FRAGMENT,
  IP_HEADER_BYTES,
  IP_MORE_FRAGMENTS,
  IP_OFFSET_MASK,
  PROTOCOL_UDP,
  read16,
  UDP_HEADER_BYTES,
} from '../../../wire/ip/ipv4.js';
import { findUpperLayer, IP6, IP6_HEADER_BYTES } from '../../../wire/ip/ipv6.js';
import { isTaggedInHeader, readTag } from '../../../wire/tag/option.js';

const FRAGMENT_HEADER_BYTES = 8;

interface Header {
  source: Address;
  destination: Address;
  ttl: number;
  udpAt: number;
  /** The size that a link must carry in one piece. It is 0 if a router may fragment the packet. */
  rigidBytes: number;
  /** For a fragment, the size of the IP headers that the whole datagram would have. */
  unfragmentedHeaderBytes: number | undefined;
}

/** The first or only fragment of a UDP datagram. */
export interface CapturedDatagram extends Pick<
  Header,
  'source' | 'destination' | 'ttl' | 'rigidBytes'
> {
  port: number;
  tagged: boolean;
  /** Its IP and UDP headers as they were before a tag option was added; absent if it has none. */
  withoutOption: Buffer | undefined;
  /** For a fragment, the size of the whole datagram as one IP packet. */
  unfragmentedBytes: number | undefined;
  payload: Buffer;
}

function readIpv4(packet: Buffer): Header | undefined {
  const fragment = read16(packet, IP.FRAGMENT);
  if (packet[IP.PROTOCOL] !== PROTOCOL_UDP || fragment & IP_OFFSET_MASK) return undefined;
  const udpAt = headerBytes(packet, 0);
  return {
    source: readAddress(packet, IP.SOURCE, 'ipv4'),
    destination: readAddress(packet, IP.DESTINATION, 'ipv4'),
    ttl: packet[IP.TTL],
    udpAt,
    rigidBytes: fragment & IP_DONT_FRAGMENT ? read16(packet, IP.TOTAL_LENGTH) : 0,
    unfragmentedHeaderBytes: fragment & IP_MORE_FRAGMENTS ? udpAt : undefined,
  };
}

function readIpv6(packet: Buffer): Header | undefined {
  const upper = findUpperLayer(packet, 0, packet.length);
  if (upper?.protocol !== PROTOCOL_UDP || upper.laterFragment) return undefined;
  return {
    source: readAddress(packet, IP6.SOURCE, 'ipv6'),
    destination: readAddress(packet, IP6.DESTINATION, 'ipv6'),
    ttl: packet[IP6.HOP_LIMIT],
    udpAt: upper.at,
    rigidBytes: IP6_HEADER_BYTES + read16(packet, IP6.PAYLOAD_LENGTH),
    unfragmentedHeaderBytes: upper.fragmentAt < 0 ? undefined : upper.at - FRAGMENT_HEADER_BYTES,
  };
}

function plainHeaders(packet: Buffer, udpAt: number): Buffer {
  const isIpv6 = packet[0] >> 4 === 6;
  const ipHeader = packet.subarray(0, isIpv6 ? IP6_HEADER_BYTES : IP_HEADER_BYTES);
  const plain = Buffer.concat([ipHeader, packet.subarray(udpAt, udpAt + UDP_HEADER_BYTES)]);
  if (isIpv6) plain[IP6.NEXT_HEADER] = PROTOCOL_UDP;
  else plain[0] = 0x40 | (IP_HEADER_BYTES / 4);
  return plain;
}

/** Undefined for any other packet, and for one that is cut short. */
export function readDatagram(packet: Buffer): CapturedDatagram | undefined {
  if (packet.length < IP_HEADER_BYTES) return undefined;
  const header = packet[0] >> 4 === 6 ? readIpv6(packet) : readIpv4(packet);
  if (!header || header.udpAt + UDP_HEADER_BYTES > packet.length) return undefined;
  const { udpAt, unfragmentedHeaderBytes: headers, ...fields } = header;
  const udpBytes = read16(packet, udpAt + 4);
  const tagged = readTag(packet) >= 0;
  return {
    ...fields,
    port: read16(packet, udpAt + 2),
    tagged,
    withoutOption:
      tagged && !isTaggedInHeader(packet, 0, packet.length)
        ? plainHeaders(packet, udpAt)
        : undefined,
    unfragmentedBytes: headers === undefined ? undefined : headers + udpBytes,
    payload: packet.subarray(udpAt + UDP_HEADER_BYTES, udpAt + udpBytes),
  };
}

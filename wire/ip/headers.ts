import { readAddress, type Address, type Family } from './address.js';
import {
  headerBytes,
  IP,
  IP_HEADER_BYTES,
  IP_MORE_FRAGMENTS,
  IP_OFFSET_MASK,
  read16,
  read32,
} from './ipv4.js';
import {
  extensionBytes,
  findUpperLayer,
  IP6,
  IP6_HEADER_BYTES,
  NEXT_HEADER,
  type UpperLayer,
} from './ipv6.js';

/** What the IP headers of either family say. */
export interface IpHeaders {
  family: Family;
  /** Where the packet starts in its buffer, where its data does, and where it ends. */
  start: number;
  dataAt: number;
  end: number;
  protocol: number;
  source: Address;
  destination: Address;
  dscp: number;
  /** Undefined for a whole datagram. `at` is where IPv6's fragment header starts. */
  fragment?: { id: number; offsetBytes: number; more: boolean; at: number };
}

/** Undefined unless `start..end` is exactly one packet, with headers that can be read. */
export function readHeaders(packet: Uint8Array, start: number, end: number): IpHeaders | undefined {
  const version = packet[start] >> 4;
  if (version === 4) return readIpv4(packet, start, end);
  return version === 6 ? readIpv6(packet, start, end) : undefined;
}

function readIpv4(packet: Uint8Array, start: number, end: number): IpHeaders | undefined {
  const dataAt = start + headerBytes(packet, start);
  const whole = start + read16(packet, start + IP.TOTAL_LENGTH) === end;
  if (!whole || dataAt < start + IP_HEADER_BYTES || dataAt > end) return undefined;
  const field = read16(packet, start + IP.FRAGMENT);
  const offsetBytes = 8 * (field & IP_OFFSET_MASK);
  const more = (field & IP_MORE_FRAGMENTS) !== 0;
  const id = read16(packet, start + IP.ID);
  return {
    family: 'ipv4',
    start,
    dataAt,
    end,
    protocol: packet[start + IP.PROTOCOL],
    source: read32(packet, start + IP.SOURCE),
    destination: read32(packet, start + IP.DESTINATION),
    dscp: packet[start + IP.TOS] >> 2,
    fragment: more || offsetBytes > 0 ? { id, offsetBytes, more, at: start } : undefined,
  };
}

function readIpv6(packet: Uint8Array, start: number, end: number): IpHeaders | undefined {
  const whole = start + IP6_HEADER_BYTES + read16(packet, start + IP6.PAYLOAD_LENGTH) === end;
  const upper = whole ? findUpperLayer(packet, start, end) : undefined;
  return upper && ipv6Headers(packet, start, end, upper);
}

function ipv6Headers(
  packet: Uint8Array,
  start: number,
  end: number,
  upper: Omit<UpperLayer, 'laterFragment'>,
): IpHeaders {
  const at = upper.fragmentAt;
  const field = read16(packet, at + 2);
  return {
    family: 'ipv6',
    start,
    dataAt: upper.at,
    end,
    protocol: upper.protocol,
    source: readAddress(packet, start + IP6.SOURCE, 'ipv6'),
    destination: readAddress(packet, start + IP6.DESTINATION, 'ipv6'),
    dscp: (read16(packet, start) >> 6) & 63,
    fragment:
      at < 0
        ? undefined
        : { id: read32(packet, at + 4), offsetBytes: field & ~7, more: (field & 1) !== 0, at },
  };
}

/**
 * For an IPv6 packet whose chain of headers cannot be read: the fixed header and any hop-by-hop one,
 * with all the rest taken for data. That is enough to add a tag.
 */
export function readFirstHeaders(
  packet: Uint8Array,
  start: number,
  end: number,
): IpHeaders | undefined {
  const after = start + IP6_HEADER_BYTES;
  if (packet[start] >> 4 !== 6 || after + read16(packet, start + IP6.PAYLOAD_LENGTH) !== end)
    return undefined;
  const protocol = packet[start + IP6.NEXT_HEADER];
  const dataAt = after + (protocol === NEXT_HEADER.HOP_BY_HOP ? extensionBytes(packet, after) : 0);
  return dataAt <= end
    ? ipv6Headers(packet, start, end, { protocol, at: dataAt, fragmentAt: -1 })
    : undefined;
}

export function destinationOf(packet: Uint8Array, start: number): Address {
  if (packet[start] >> 4 === 6) return readAddress(packet, start + IP6.DESTINATION, 'ipv6');
  return read32(packet, start + IP.DESTINATION);
}

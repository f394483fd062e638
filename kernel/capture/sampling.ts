import { PROTOCOL_TCP } from '../../wire/neighbor/buckets.js';
import { headerBytes, IP, UDP_HEADER_BYTES } from '../../wire/ip/ipv4.js';
import { IP6, IP6_HEADER_BYTES } from '../../wire/ip/ipv6.js';
import { segmentCount } from '../../wire/ip/offload.js';

/** Within a factor of two. Up to 24 Mbit/s, at least, every full-sized packet is taken. */
const SAMPLES_A_SECOND = 4000;
const REVIEW_SECONDS = 0.05;

/** Samples packets by their size, at a pace that does not grow with the traffic. */
export class Sampling {
  strideBytes = 1;
  private bytes = 0;

  constructor(private startedAt: number) {}

  /** How many like it a sampled packet stands for. */
  weigh(bytes: number): number {
    this.bytes += Math.max(bytes, this.strideBytes);
    return Math.max(1, this.strideBytes / bytes);
  }

  /** Call when all samples so far have been weighed. True if the stride has changed. */
  review(now: number): boolean {
    const seconds = now - this.startedAt;
    if (seconds < REVIEW_SECONDS) return false;
    const ideal = Math.max(1, this.bytes / seconds / SAMPLES_A_SECOND);
    this.bytes = 0;
    this.startedAt = now;
    if (Math.abs(Math.log2(ideal / this.strideBytes)) < 1) return false;
    this.strideBytes = 2 ** Math.round(Math.log2(ideal));
    return true;
  }
}

/** How many packets a plain one is on the wire, and how long each is. */
export function segmentsOf(
  packet: Uint8Array,
  start: number,
  bytes: number,
  mtu: number,
): { count: number; bytesEach: number } {
  if (bytes <= mtu) return { count: 1, bytesEach: bytes };
  const ipv6 = packet[start] >> 4 === 6;
  const ipHeader = ipv6 ? IP6_HEADER_BYTES : headerBytes(packet, start);
  const isTcp = packet[start + (ipv6 ? IP6.NEXT_HEADER : IP.PROTOCOL)] === PROTOCOL_TCP;
  const headers = ipHeader + (isTcp ? 4 * (packet[start + ipHeader + 12] >> 4) : UDP_HEADER_BYTES);
  const count = segmentCount(bytes, headers, mtu);
  return { count, bytesEach: headers + (bytes - headers) / count };
}

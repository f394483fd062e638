import { IP_HEADER_BYTES } from '../wire/ip/ipv4.js';
import { IP6_HEADER_BYTES } from '../wire/ip/ipv6.js';
import { isIpv6Id, MAX_WATCHED } from '../wire/neighbor/buckets.js';
import type { ProbeExtension } from '../wire/neighbor/probe-extension.js';
import { TAG_OPTION_BYTES } from '../wire/tag/option.js';
import type { Counts } from './counts.js';

/**
 * A listed destination adds 8 bytes to a probe. One for each 800 bytes of traffic costs the link
 * 1%.
 */
const BYTES_FOR_A_PLACE = 800;
const LEAST_PLACES = 32;
/** A destination stays listed this long after its last packet, so that its silence shows. */
const SILENT_SECONDS = 2;
const SMOOTHING_SECONDS = 1;
/**
 * A newcomer must be this many times heavier to take another's place. Otherwise the list would
 * favour the destinations that happened to lose least, and hide loss.
 */
const INCUMBENT_FACTOR = 2;

interface Candidate {
  id: number;
  /** Its running total, and how much that grew in the last interval. */
  bytes: number;
  freshBytes: number;
  packets: number;
  /** A moving mean, in bit/s. */
  rate: number;
  heardAt: number;
}

/** The counts leave headers out. We assume the usual ones, with the tag in an option. */
function headerBytesOf(id: number): number {
  return (isIpv6Id(id) ? IP6_HEADER_BYTES : IP_HEADER_BYTES) + TAG_OPTION_BYTES;
}

/** The destinations whose exact counts a responder reports to one router: the heaviest. */
export class WatchList {
  ids: number[] = [];
  private candidates = new Map<number, Candidate>();
  private updatedAt = -Infinity;

  /** The bit/s of IP packets that have arrived for each destination over about the last second. */
  get rates(): { id: number; bitsPerSecond: number }[] {
    return [...this.candidates.values()].map(({ id, rate }) => ({ id, bitsPerSecond: rate }));
  }

  /** What arrived for each in the last interval. */
  get fresh(): { id: number; freshBytes: number }[] {
    return [...this.candidates.values()].filter(({ freshBytes }) => freshBytes > 0);
  }

  /** `payloadBytes` is all that arrived since the last call. */
  update(
    counts: Counts['destinations'],
    payloadBytes: number,
    now: number,
  ): Pick<ProbeExtension, 'destinations' | 'complete'> {
    const decay = Math.exp((this.updatedAt - now) / SMOOTHING_SECONDS);
    const perByte = (8 * (1 - decay)) / (now - this.updatedAt) || 0;
    const candidates = new Map<number, Candidate>();
    for (const [id, { bytes, packets }] of counts) {
      const before = this.candidates.get(id);
      const freshBytes = before ? Math.min(payloadBytes, (bytes - before.bytes) >>> 0) : 0;
      const freshPackets = freshBytes > 0 && before ? (packets - before.packets) >>> 0 : 0;
      const ipBytes = freshBytes + freshPackets * headerBytesOf(id);
      const rate = perByte * ipBytes + decay * (before?.rate ?? 0);
      const heardAt = before?.bytes === bytes ? before.heardAt : now;
      candidates.set(id, { id, bytes, packets, freshBytes, rate, heardAt });
    }
    const listed = new Set(this.ids);
    const rank = ({ id, rate }: Candidate): number =>
      listed.has(id) ? INCUMBENT_FACTOR * rate + 1 : rate;
    const places = Math.min(MAX_WATCHED, Math.max(LEAST_PLACES, payloadBytes / BYTES_FOR_A_PLACE));
    const chosen = [...candidates.values()]
      .filter(({ heardAt }) => now - heardAt < SILENT_SECONDS)
      .sort((a, b) => rank(b) - rank(a))
      .slice(0, places);

    this.candidates = candidates;
    this.updatedAt = now;
    this.ids = chosen.map(({ id }) => id);
    return {
      destinations: chosen.map(({ id, bytes }) => ({ id, bytes })),
      complete: chosen.reduce((total, { freshBytes }) => total + freshBytes, 0) >= payloadBytes,
    };
  }
}

import { MAX_OUTSTANDING, remember, takeThrough, type SentCounts } from '../probe/counts.js';
import { headerBytes, IP, read16, read32 } from '../wire/ipv4.js';
import { bucketOf, BUCKETS, probeIdOf } from '../wire/probe.js';
import { TAG_BINS, tagBin } from '../wire/tag-bins.js';
import { MALFORMED, readTag, UNTAGGED } from '../wire/tag-option.js';
import { TAG_INFINITY } from '../wire/tag-units.js';
import type { FilterCounts, FilterPort } from './port.js';

/** RR-3728 §3.2: drops what is tagged above K, and knows nothing of flows. */
export class Filter implements FilterPort, FilterCounts {
  passedPackets = 0;
  passedBytes = 0;
  droppedPackets = 0;
  droppedBytes = 0;
  malformedPackets = 0;
  readonly offeredBytes = new Float64Array(TAG_BINS);
  private k = TAG_INFINITY;
  private readonly buckets = new Uint32Array(BUCKETS);
  private readonly probes = new Map<number, SentCounts>();

  /** Whether to pass the IPv4 packet whose first 60 bytes, or all, are at `start..end`. */
  judge(packet: Uint8Array, start: number, end: number): boolean {
    const tag = readTag(packet, start, end);
    if (tag === UNTAGGED) return true;
    const ipBytes = end - start < 4 ? end - start : read16(packet, start + IP.TOTAL_LENGTH);
    if (tag === MALFORMED) {
      // As ∞: the first to go under congestion, so that breaking the option gains nothing.
      this.malformedPackets++;
      return this.admit(TAG_INFINITY, ipBytes, 0, 0);
    }
    const id = tag === 0 ? probeIdOf(packet, start, end) : -1;
    if (id >= 0) {
      this.markProbe(id);
      return true;
    }
    const payloadBytes = ipBytes - headerBytes(packet, start);
    return this.admit(tag, ipBytes, read32(packet, start + IP.DESTINATION), payloadBytes);
  }

  admit(tag: number, ipBytes: number, destination: number, payloadBytes: number): boolean {
    this.offeredBytes[tagBin(tag)] += ipBytes;
    if (tag > this.k) {
      this.droppedPackets++;
      this.droppedBytes += ipBytes;
      return false;
    }
    this.passedPackets++;
    this.passedBytes += ipBytes;
    this.buckets[bucketOf(destination)] += payloadBytes;
    return true;
  }

  /** Counts read any later would include packets behind the probe, and show them as lost. */
  markProbe(id: number): void {
    const { passedPackets: packets, passedBytes: bytes } = this;
    remember(this.probes, id, { packets, bytes, buckets: this.buckets.slice() }, MAX_OUTSTANDING);
  }

  takeProbeCounts(id: number): SentCounts | undefined {
    return takeThrough(this.probes, id);
  }

  setThreshold(k: number): void {
    this.k = k;
  }

  read(): FilterCounts {
    return this;
  }
}

import { NO_CEILINGS } from '../ceiling/table.js';
import type { Destination } from '../probe/counting/destinations.js';
import {
  flowBinOf,
  ipBytesOf,
  ipHeaderBytes,
  isStreamMulticast,
  isIpv6,
  tagToJudge,
} from '../probe/counting/headers.js';
import { TaggedTally } from '../probe/counting/tally.js';
import { MAX_OPEN_PROBES, remember, type Counts } from '../probe/counts.js';
import { FlowSketch } from '../probe/flow-sketch.js';
import type { Address } from '../wire/ip/address.js';
import { IP } from '../wire/ip/ipv4.js';
import { IP6 } from '../wire/ip/ipv6.js';
import { sourceId, sourceIdAt } from '../wire/neighbor/buckets.js';
import { probeIdOf } from '../wire/neighbor/probe.js';
import { TAG_BINS, tagBin } from '../wire/tag/bins.js';
import { isTaggedInHeader, MALFORMED, UNTAGGED } from '../wire/tag/option.js';
import { TAG_INFINITY } from '../wire/tag/units.js';
import type { FilterCounts, FilterPort, TakenLoads } from './port.js';
import { StreamCounter } from './stream-counter.js';

/** RR-3728 §3.2: drops what is tagged above K, or above its destination's ceiling. */
export class Filter implements FilterPort, FilterCounts {
  droppedPackets = 0;
  droppedBytes = 0;
  prunedPackets = 0;
  prunedBytes = 0;
  wouldDropPackets = 0;
  wouldDropBytes = 0;
  malformedPackets = 0;
  untaggedMulticastPackets = 0;
  readonly offeredBytes = new Float64Array(TAG_BINS);
  readonly untagged = new FlowSketch();
  private k = TAG_INFINITY;
  private byDestination: ReadonlyMap<Address, number> = new Map();
  private bySource = NO_CEILINGS;
  private isObserving = false;
  private readonly streams = new StreamCounter();
  private readonly passed = new TaggedTally();
  private readonly watched = new Map<number, readonly number[]>();
  private readonly probes = new Map<number, Counts>();

  get passedPackets(): number {
    return this.passed.packets;
  }

  get passedBytes(): number {
    return this.passed.bytes;
  }

  /** Whether to pass the IP packet whose first `READ_BYTES`, or all, are at `start..end`. */
  judge(packet: Uint8Array, start: number, end: number): boolean {
    const tag = tagToJudge(packet, start, end);
    if (tag === UNTAGGED) return true;
    const ipBytes = ipBytesOf(packet, start, end);
    if (tag === MALFORMED) {
      // It counts as ∞, the first to go under congestion, so breaking the option gains nothing.
      this.malformedPackets++;
      return this.decide(TAG_INFINITY, ipBytes, undefined, 0, 0);
    }
    const id = tag === 0 ? probeIdOf(packet, start, end) : -1;
    if (id >= 0) {
      this.markProbe(id);
      return true;
    }
    const to = this.passed.destinations.ofPacket(packet, start);
    const payloadBytes = ipBytes - ipHeaderBytes(packet, start, end);
    const ipv6 = isIpv6(packet, start);
    const source = sourceIdAt(packet, start + (ipv6 ? IP6.SOURCE : IP.SOURCE), ipv6);
    const passes = this.decide(tag, ipBytes, to, source, payloadBytes);
    if (passes && isTaggedInHeader(packet, start, end))
      this.passed.countHeaderTagged(to, payloadBytes);
    return passes;
  }

  /** As `judge`, for a packet whose headers have been read already. */
  admit(
    tag: number,
    ipBytes: number,
    to: Address,
    payloadBytes: number,
    from: Address = 0,
  ): boolean {
    return this.decide(tag, ipBytes, this.passed.destinations.of(to), sourceId(from), payloadBytes);
  }

  /** Counts an untagged packet, which stands for `weight` like it. */
  sample(packet: Uint8Array, start: number, end: number, ipBytes: number, weight: number): void {
    this.untagged.add(flowBinOf(packet, start, end), ipBytes, weight);
    if (isStreamMulticast(packet, start)) this.untaggedMulticastPackets += Math.round(weight);
  }

  openProbe(id: number, watched: readonly number[]): number {
    remember(this.watched, id, watched, MAX_OPEN_PROBES);
    return id;
  }

  /** Counts read any later would include packets behind the probe, and show them as lost. */
  markProbe(id: number): void {
    remember(this.probes, id, this.passed.snapshot(this.watched.get(id) ?? []), MAX_OPEN_PROBES);
    this.watched.delete(id);
  }

  takeProbeCounts(id: number): Counts | undefined {
    const counts = this.probes.get(id);
    this.probes.delete(id);
    return counts;
  }

  setThreshold(k: number): void {
    this.k = k;
  }

  setCeilings(byDestination: ReadonlyMap<Address, number>, bySource = NO_CEILINGS): void {
    this.byDestination = byDestination;
    this.bySource = bySource;
  }

  setObserving(isObserving: boolean): void {
    this.isObserving = isObserving;
  }

  read(): FilterCounts {
    return this;
  }

  readOffered(): Float64Array {
    return this.offeredBytes;
  }

  readUntagged(): Uint32Array {
    return this.untagged.bins;
  }

  takeDestinations(): TakenLoads {
    return this.streams.take();
  }

  private decide(
    tag: number,
    ipBytes: number,
    to: Destination | undefined,
    source: number,
    payloadBytes: number,
  ): boolean {
    const pruned = to !== undefined && tag > this.limitOf(to.address, source);
    const allowed = !pruned && tag <= this.k;
    if (to) this.streams.count(to.address, source, tag, ipBytes, allowed);
    if (!pruned) this.offeredBytes[tagBin(tag)] += ipBytes;
    const passes = allowed || this.isObserving;
    if (passes) this.passed.count(to, ipBytes, payloadBytes);
    if (!allowed) this.countRefused(ipBytes, pruned);
    return passes;
  }

  private limitOf(to: Address, source: number): number {
    const { byDestination, bySource } = this;
    const limit = byDestination.size > 0 ? (byDestination.get(to) ?? Infinity) : Infinity;
    return bySource.size > 0 ? Math.min(limit, bySource.tagOf(to, source)) : limit;
  }

  private countRefused(ipBytes: number, pruned: boolean): void {
    if (this.isObserving) {
      this.wouldDropPackets++;
      this.wouldDropBytes += ipBytes;
      return;
    }
    this.droppedPackets++;
    this.droppedBytes += ipBytes;
    if (!pruned) return;
    this.prunedPackets++;
    this.prunedBytes += ipBytes;
  }
}

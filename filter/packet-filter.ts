import { MAX_DESTINATIONS, type Destination } from '../probe/counting/destinations.js';
import {
  flowBinOf,
  ipBytesOf,
  ipHeaderBytes,
  isStreamMulticast,
  tagToJudge,
} from '../probe/counting/headers.js';
import { Tally } from '../probe/counting/tally.js';
import { MAX_OPEN_PROBES, remember, type Counts } from '../probe/counts.js';
import { FlowSketch } from '../probe/flow-sketch.js';
import type { Address } from '../wire/ip/address.js';
import { probeIdOf } from '../wire/neighbor/probe.js';
import { TAG_BINS, tagBin } from '../wire/tag/bins.js';
import { isTaggedInHeader, MALFORMED, UNTAGGED } from '../wire/tag/option.js';
import { TAG_INFINITY } from '../wire/tag/units.js';
import type { DestinationLoad, DestinationLoads, FilterCounts, FilterPort } from './port.js';

/** RR-3728 §3.2: drops what is tagged above K, or above its destination's ceiling. */
export class Filter implements FilterPort, FilterCounts {
  droppedPackets = 0;
  droppedBytes = 0;
  prunedPackets = 0;
  prunedBytes = 0;
  malformedPackets = 0;
  untaggedMulticastPackets = 0;
  readonly offeredBytes = new Float64Array(TAG_BINS);
  readonly untagged = new FlowSketch();
  private k = TAG_INFINITY;
  private ceilings: ReadonlyMap<Address, number> = new Map();
  private readonly passed = new Tally();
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
      // As ∞: the first to go under congestion, so that breaking the option gains nothing.
      this.malformedPackets++;
      return this.decide(TAG_INFINITY, ipBytes, undefined, 0);
    }
    const id = tag === 0 ? probeIdOf(packet, start, end) : -1;
    if (id >= 0) {
      this.markProbe(id);
      return true;
    }
    const to = this.passed.destinations.ofPacket(packet, start);
    const payloadBytes = ipBytes - ipHeaderBytes(packet, start, end);
    const passes = this.decide(tag, ipBytes, to, payloadBytes);
    if (passes && isTaggedInHeader(packet, start, end))
      this.passed.countHeaderTagged(to, payloadBytes);
    return passes;
  }

  admit(tag: number, ipBytes: number, destination: Address, payloadBytes: number): boolean {
    return this.decide(tag, ipBytes, this.passed.destinations.of(destination), payloadBytes);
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

  setCeilings(ceilings: ReadonlyMap<Address, number>): void {
    this.ceilings = new Map([...ceilings].slice(0, MAX_DESTINATIONS));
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

  takeDestinations(): DestinationLoads {
    const rows = new Map<Address, DestinationLoad>();
    for (const row of this.passed.destinations.values()) {
      const { offeredBytes, passedBytes, highestTag } = row;
      if (offeredBytes > 0) rows.set(row.address, { offeredBytes, passedBytes, highestTag });
      row.offeredBytes = row.passedBytes = row.highestTag = 0;
    }
    return { rows, complete: rows.size < MAX_DESTINATIONS };
  }

  private decide(
    tag: number,
    ipBytes: number,
    to: Destination | undefined,
    payloadBytes: number,
  ): boolean {
    const pruned = to !== undefined && tag > (this.ceilings.get(to.address) ?? TAG_INFINITY);
    const passes = !pruned && tag <= this.k;
    if (to) {
      to.offeredBytes += ipBytes;
      to.passedBytes += passes ? ipBytes : 0;
      to.highestTag = Math.max(to.highestTag, tag);
    }
    if (pruned) {
      this.prunedPackets++;
      this.prunedBytes += ipBytes;
    } else this.offeredBytes[tagBin(tag)] += ipBytes;
    if (passes) this.passed.count(to, ipBytes, payloadBytes);
    else {
      this.droppedPackets++;
      this.droppedBytes += ipBytes;
    }
    return passes;
  }
}

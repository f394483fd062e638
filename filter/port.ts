import type { DestinationLoad } from '../ceiling/loads.js';
import type { CeilingTable } from '../ceiling/table.js';
import type { ProbePort } from '../probe/counts.js';
import type { Address } from '../wire/ip/address.js';

export type { DestinationLoad };

/** One filter's running totals of tagged packets, probes aside. Bytes are IP bytes. */
export interface FilterCounts {
  passedPackets: number;
  passedBytes: number;
  droppedPackets: number;
  droppedBytes: number;
  /** Above their destination's ceiling. These are also among the dropped. */
  prunedPackets: number;
  prunedBytes: number;
  /** What a dry run would have dropped. These are among the passed. */
  wouldDropPackets: number;
  wouldDropBytes: number;
  /** These are also among the passed or the dropped. */
  malformedPackets: number;
  /** UDP to routable groups that left with no tag. */
  untaggedMulticastPackets: number;
}

/** What a filter has met since it was last asked. */
export interface TakenLoads {
  rows: ReadonlyMap<Address, DestinationLoad>;
  /** False when there were too many streams, so that some are missing. */
  complete: boolean;
}

/** The filter of one egress interface, as its control loop sees it. */
export interface FilterPort extends ProbePort {
  setThreshold(k: number): void;
  /**
   * Replaces the highest tags that pass besides K: those for all packets to a destination, and
   * those for one of its sources. The filter keeps the tables, so do not change them afterwards.
   */
  setCeilings(byDestination: ReadonlyMap<Address, number>, bySource?: CeilingTable): void;
  /**
   * Starts or ends a dry run, in which every packet passes. `readOffered` and `takeDestinations`
   * still count as if the limits were applied.
   */
  setObserving(isObserving: boolean): void;
  /** What these three return is good until the next call. */
  read(): FilterCounts;
  /** Running totals of bytes by tag bin, with what K dropped and without what was pruned. */
  readOffered(): Float64Array;
  /** The `FlowSketch` of untagged packets. */
  readUntagged(): Uint32Array;
  /** Since the last call. */
  takeDestinations(): TakenLoads;
}

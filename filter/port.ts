import type { ProbePort } from '../probe/counts.js';
import type { Address } from '../wire/ip/address.js';

/** One filter's running totals of tagged packets, probes aside. Bytes are IP bytes. */
export interface FilterCounts {
  passedPackets: number;
  passedBytes: number;
  droppedPackets: number;
  droppedBytes: number;
  /** Above their destination's ceiling. These are also among the dropped. */
  prunedPackets: number;
  prunedBytes: number;
  /** These are also among the passed or the dropped. */
  malformedPackets: number;
  /** UDP to routable groups that left with no tag. */
  untaggedMulticastPackets: number;
}

/** Tagged IP bytes for one destination. Dropped packets count as offered, and for the tag. */
export interface DestinationLoad {
  offeredBytes: number;
  passedBytes: number;
  highestTag: number;
}

export interface DestinationLoads {
  rows: ReadonlyMap<Address, DestinationLoad>;
  /** False when there were too many destinations, so that some of the lightest are missing. */
  complete: boolean;
}

/** The filter of one egress interface, as its control loop sees it. */
export interface FilterPort extends ProbePort {
  setThreshold(k: number): void;
  /** Replaces the highest tags that destinations can use: at most `MAX_DESTINATIONS`. */
  setCeilings(ceilings: ReadonlyMap<Address, number>): void;
  /** What these three return is good until the next call. */
  read(): FilterCounts;
  /** Running totals of bytes by tag bin, with what K dropped and without what was pruned. */
  readOffered(): Float64Array;
  /** The `FlowSketch` of untagged packets. */
  readUntagged(): Uint32Array;
  /** Since the last call. */
  takeDestinations(): DestinationLoads;
}

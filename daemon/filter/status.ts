import type { Follow, Prune } from '../../config/filter-keys.js';
import type { NeighborState } from '../../probe/prober.js';
import type { LinkReport } from '../../threshold/report.js';

export interface FilterTotals {
  passedPackets: number;
  passedBytes: number;
  droppedPackets: number;
  droppedBytes: number;
  /** Above their destination's ceiling. These are also among the dropped. */
  prunedPackets: number;
  prunedBytes: number;
  malformedPackets: number;
  /** UDP to routable groups that left with no tag, and so beyond the filter's reach. */
  untaggedMulticastPackets: number;
}

export interface NeighborStatus {
  address: string;
  state: NeighborState;
  b0: number | null;
  b0Mismatch: boolean;
}

/** What limits a bottleneck, and to what. */
export interface BottleneckStatus {
  /** Null while nothing is dropped, however fast. */
  fairBitsPerSecond: number | null;
  limit: LinkReport;
  lossRatio: number;
  rttSeconds: number | null;
}

export interface CeilingStatus {
  destination: string;
  /** The highest rate that anything beyond this filter can use of a flow to the destination. */
  bitsPerSecond: number;
}

export interface FilterStatus extends FilterTotals, BottleneckStatus {
  interface: string;
  present: boolean;
  up: boolean;
  dataplane: 'ebpf' | 'nfqueue' | null;
  /** Why `auto` did not take eBPF. */
  fallback: string | null;
  strategy: string;
  k: number;
  atFloor: boolean;
  /** How long `atFloor` has been true, in all. */
  floorSeconds: number;
  /** The first of `neighbors` that has a fault, or else the first. */
  neighbor: NeighborStatus | null;
  /** On a segment, `own` is the bottleneck beyond the qdisc, for one that has had traffic. */
  neighbors: (NeighborStatus & { own: BottleneckStatus | null })[];
  /** True with `neighbor: auto`. */
  discovers: boolean;
  prune: Prune;
  follow: Follow;
  /** How many destinations have a ceiling here, and the heaviest of them. */
  ceilings: { count: number; heaviest: CeilingStatus[] };
  passedBitsPerSecond: number;
  droppedBitsPerSecond: number;
  prunedBitsPerSecond: number;
  /** Running totals of the link's measurements, not smoothed. */
  measured: { samples: number; lossySamples: number; bytes: number; lostBytes: number };
}

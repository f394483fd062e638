import type { Follow, Prune } from '../../config/filter-keys.js';
import type { NeighborState } from '../../probe/prober.js';

export interface FilterTotals {
  passedPackets: number;
  passedBytes: number;
  droppedPackets: number;
  droppedBytes: number;
  malformedPackets: number;
}

export interface NeighborStatus {
  address: string;
  state: NeighborState;
  b0: number | null;
  b0Mismatch: boolean;
}

export interface CeilingStatus {
  destination: string;
  /** The highest rate that anything beyond this filter can use of a flow to the destination. */
  bitsPerSecond: number;
}

export interface FilterStatus extends FilterTotals {
  interface: string;
  present: boolean;
  up: boolean;
  dataplane: 'ebpf' | 'nfqueue' | null;
  /** Why `auto` did not take eBPF. */
  fallback: string | null;
  strategy: string;
  k: number;
  /** Null while nothing is dropped, however fast. */
  fairBitsPerSecond: number | null;
  atFloor: boolean;
  lossRatio: number;
  rttSeconds: number | null;
  /** The first of `neighbors` that has a fault, or else the first. */
  neighbor: NeighborStatus | null;
  neighbors: NeighborStatus[];
  /** True with `neighbor: auto`. */
  discovers: boolean;
  prune: Prune;
  follow: Follow;
  /** How many destinations have a ceiling here, and the heaviest of them. */
  ceilings: { count: number; heaviest: CeilingStatus[] };
  passedBitsPerSecond: number;
  droppedBitsPerSecond: number;
  /** Running totals of the link's measurements, not smoothed. */
  measured: { samples: number; lossySamples: number; bytes: number; lostBytes: number };
}

import type { NeighborState } from '../../probe/prober.js';

export interface FilterTotals {
  passedPackets: number;
  passedBytes: number;
  droppedPackets: number;
  droppedBytes: number;
  malformedPackets: number;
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
  neighbor: {
    address: string;
    state: NeighborState;
    b0: number | null;
    b0Mismatch: boolean;
  } | null;
  passedBitsPerSecond: number;
  droppedBitsPerSecond: number;
  /** Running totals of the link's measurements, not smoothed. */
  measured: { samples: number; lossySamples: number; bytes: number; lostBytes: number };
}

import type { Follow, Prune } from '../../config/filter-keys.js';
import type { DestinationLimit } from '../../filter/limit.js';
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
  /** What a dry run would have dropped. These are among the passed. */
  wouldDropPackets: number;
  wouldDropBytes: number;
  malformedPackets: number;
  /** UDP to routable groups that left with no tag, and so beyond the filter's reach. */
  untaggedMulticastPackets: number;
}

export interface NeighborStatus {
  /** The one that it is probed at. */
  address: string;
  /** Null for a release before 0.3, which does not tell. */
  hostName: string | null;
  /** The same as `address`, unless that is link-local and the machine has another. */
  knownAddress: string;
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

/** The kinds of limit that can thin a destination. */
export const CAUSES = [
  'link',
  'queue',
  'port',
  'shared-link',
  'ceiling',
] as const satisfies DestinationLimit['by'][];
export type Cause = (typeof CAUSES)[number];

/** One destination on one link, over about the last second. */
export interface DestinationStatus {
  destination: string;
  offeredBitsPerSecond: number;
  /** In a dry run, what would pass. */
  passedBitsPerSecond: number;
  /** Null if it gets all that it is offered. */
  limit: {
    cause: Cause;
    /** What the limit allows a flow of weight 1. */
    bitsPerSecond: number;
    /** The names of those behind the port, or of those who sent the ceiling. */
    neighbors: string[];
  } | null;
}

/** All the destinations that one kind of limit holds back. */
export interface Thinning {
  destinations: number;
  /** The lowest rate to which it holds a flow; null if it holds none. */
  lowestBitsPerSecond: number | null;
  /** The part of its traffic that the worst hit destination gets. */
  lowestPassRatio: number;
  droppedBitsPerSecond: number;
}

export interface FilterStatus extends FilterTotals, BottleneckStatus {
  interface: string;
  present: boolean;
  up: boolean;
  dataplane: 'ebpf' | 'nfqueue' | null;
  /** Why `dataplane: auto` fell back from eBPF to NFQUEUE. */
  fallback: string | null;
  strategy: string;
  /** It drops nothing, because of `observe` or because the daemon is late. */
  observing: boolean;
  k: number;
  atFloor: boolean;
  /** How long `atFloor` has been true, in all. */
  floorSeconds: number;
  /** The first of `neighbors` that has a fault, or else the first. */
  neighbor: NeighborStatus | null;
  /**
   * On a switch, `own` describes the neighbour's own port. It is null until that has had traffic.
   */
  neighbors: (NeighborStatus & { own: BottleneckStatus | null })[];
  /** True with `neighbor: auto`. */
  discovers: boolean;
  prune: Prune;
  follow: Follow;
  /** How many destinations have a ceiling here, and the heaviest of them. */
  ceilings: { count: number; heaviest: CeilingStatus[] };
  /** How many destinations it has met lately, and those that are offered the most. */
  destinations: { count: number; heaviest: DestinationStatus[] };
  thinning: Record<Cause, Thinning>;
  /** The part of each guarantee that is served: below 1 when together they exceed the link. */
  guaranteeServedRatio: number;
  /** Why congestion on some part of the link is left alone. Empty if none is. */
  unattributed: string[];
  passedBitsPerSecond: number;
  droppedBitsPerSecond: number;
  wouldDropBitsPerSecond: number;
  /** All that is dropped above ceilings, though the link might have had no room for it anyway. */
  prunedBitsPerSecond: number;
  /** The part of that which the link would have carried, and so has free for others. */
  savedBitsPerSecond: number;
  /** What the link carries that no neighbour can use, and that `prune: always` would free. */
  prunableBitsPerSecond: number;
  /** The groups that overrun some host's port, and are not thinned for that host's sake. */
  sparedGroups: { count: number; some: string[]; hasUnknownListeners: boolean };
  /** Running totals of the link's measurements, not smoothed. */
  measured: { samples: number; lossySamples: number; bytes: number; lostBytes: number };
}

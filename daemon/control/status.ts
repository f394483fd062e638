import type { NeighborState } from '../../probe/prober.js';

/** One snapshot feeds `tufnet status`, its `--json`, and the metrics. Bytes are IP bytes. */
export interface Status {
  version: string;
  pid: number;
  uptimeSeconds: number;
  configPath: string;
  b0: number;
  driver: 'ffi' | 'addons';
  /** `count` includes refused reloads; `error` is why the last one was refused. */
  reload: { count: number; error: string | null };
  /** `ADDRESS:PORT`, or null while there is no listener. */
  metrics: string | null;
  filters: FilterStatus[];
  tagger: TaggerStatus;
  boundaries: { interface: string; present: boolean; per: 'flow' | 'source' }[];
  respondOn: { interface: string; present: boolean }[];
  probes: { sent: number; replies: ProbeCounts; requests: ProbeCounts };
  queues: { role: string; number: number; overruns: number }[];
  firewall: FirewallStatus;
  /** Faults that were caught and survived; the log has each. */
  errors: number;
}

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

export interface TaggingCounts {
  packets: number;
  bytes: number;
  /** With no room for the option: a host sends these untagged, and a boundary drops them. */
  untaggablePackets: number;
}

export interface TaggerStatus {
  host: TaggingCounts;
  boundary: TaggingCounts;
  sendErrors: number;
  flows: number;
  maxFlows: number;
  flowsCreated: number;
  overflowPackets: number;
  /** At most 100. */
  fastestFlows: FlowStatus[];
}

/** What does not tell a rule's flows apart is null. */
export interface FlowStatus {
  source: string;
  sourcePort: number | null;
  destination: string | null;
  destinationPort: number | null;
  rule: string;
  bitsPerSecond: number;
}

export interface FirewallStatus {
  ok: boolean;
  repairs: number;
}

/** A 'stranger' is not on the link, or not the configured neighbour or interface. */
export type ProbeOutcome = 'accepted' | 'malformed' | 'unauthenticated' | 'stranger' | 'stale';
export type ProbeCounts = Record<ProbeOutcome, number>;

export function noProbeCounts(): ProbeCounts {
  return { accepted: 0, malformed: 0, unauthenticated: 0, stranger: 0, stale: 0 };
}

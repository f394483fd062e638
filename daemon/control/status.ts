import type { FilterStatus } from '../filter/status.js';
import type { TaggerStatus } from '../tagger/status.js';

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
  /** Who has sent requests in the last 10 s. The first release does not tell. */
  probers?: ProberStatus[];
  /** The tagged traffic that arrives from those routers. Releases before 0.3 do not tell. */
  heard?: { count: number; heaviest: HeardStatus[] };
  /** How often it has been kept from running, and whether it now stands aside for that. */
  stalls?: { count: number; isLate: boolean };
  /** What became of the requests of `tufnet trace`. Releases before 0.3 do not tell. */
  traces?: ProbeCounts;
  queues: { role: string; number: number; overruns: number }[];
  firewall: FirewallStatus;
  /** What the daemon has warned of, and still holds. */
  warnings: string[];
  /** Faults that were caught and survived; the log has each. */
  errors: number;
}

export interface HeardStatus {
  interface: string;
  destination: string;
  bitsPerSecond: number;
}

export interface FirewallStatus {
  ok: boolean;
  repairs: number;
}

export interface ProberStatus {
  interface: string;
  address: string;
  /** As for a filter's neighbour. Releases before 0.3 do not tell. */
  hostName?: string | null;
  knownAddress?: string;
  outcome: ProbeOutcome;
  /** It has only looked for responders, and has not addressed this one. */
  discovery: boolean;
  requests: number;
  /** That have arrived from it, modulo 2³². */
  taggedPackets: number | null;
  silentSeconds: number;
}

/** A 'stranger' is not on the link, or not the configured neighbour or interface. */
export type ProbeOutcome = 'accepted' | 'malformed' | 'unauthenticated' | 'stranger' | 'stale';
export type ProbeCounts = Record<ProbeOutcome, number>;

export function noProbeCounts(): ProbeCounts {
  return { accepted: 0, malformed: 0, unauthenticated: 0, stranger: 0, stale: 0 };
}

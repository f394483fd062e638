import { formatAddress } from '../../wire/ip/address.js';
import type { Job, TaggedFlow } from './tagger.js';

export interface TaggingCounts {
  packets: number;
  bytes: number;
  /** With no room for the option: they go on as they are, or a boundary answers "too big". */
  untaggablePackets: number;
}

export interface TaggerStatus {
  /** Null for a job that the config does not ask for. */
  dataplanes: Record<Job, 'ebpf' | 'nfqueue' | null>;
  host: TaggingCounts;
  boundary: TaggingCounts;
  untag: { interfaces: { interface: string; present: boolean }[]; packets: number };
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
  /** The highest rate that any receiver can use. Null while no limit is known. */
  usableBitsPerSecond: number | null;
}

export function flowStatus(flow: TaggedFlow, usableBitsPerSecond: number | undefined): FlowStatus {
  const { source, destination, ports, rule, bitsPerSecond } = flow;
  return {
    source: formatAddress(source),
    sourcePort: ports >>> 16 || null,
    destination: destination ? formatAddress(destination) : null,
    destinationPort: ports & 0xffff || null,
    rule,
    bitsPerSecond,
    usableBitsPerSecond: usableBitsPerSecond ?? null,
  };
}

import { formatAddress } from '../../wire/ip/address.js';
import { allowedRate } from '../../wire/tag/priority.js';
import { rateOfTag } from '../../wire/tag/units.js';
import type { Job, TaggedFlow } from './tagger.js';

export interface TaggingCounts {
  packets: number;
  bytes: number;
  /** Those with no room for a tag, which went on as they came. They are not among `packets`. */
  untaggablePackets: number;
  /** Of `packets`, those that carry the tag in their IPv4 header. */
  headerPackets: number;
  /** Of `packets`, those that became one packet more. */
  splitPackets: number;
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
  weight: number;
  guaranteedBitsPerSecond: number | null;
  bitsPerSecond: number;
  /** The highest rate that any receiver can use. Null while no limit is known. */
  usableBitsPerSecond: number | null;
}

/** `fairRate` is the most that an ordinary flow to the same destination could use. */
export function flowStatus(flow: TaggedFlow, fairRate: number | undefined): FlowStatus {
  const { source, destination, ports, policy, bitsPerSecond } = flow;
  const { name, b0, weight = 1, guarantee } = policy;
  return {
    source: formatAddress(source),
    sourcePort: ports >>> 16 || null,
    destination: destination ? formatAddress(destination) : null,
    destinationPort: ports & 0xffff || null,
    rule: name,
    weight,
    guaranteedBitsPerSecond: guarantee ?? null,
    bitsPerSecond,
    usableBitsPerSecond:
      fairRate === undefined ? null : allowedRate(fairRate / rateOfTag(1, b0), policy, b0),
  };
}

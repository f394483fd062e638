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

// Rates are bits a second of whole IP packets. Counts run from the start.

/** Packets that were dropped unused, by cause. */
export interface Ignored {
  /** Not a packet of this version of the format. */
  malformed: number;
  /** Signed when there is no key, or not signed with the key. */
  unauthenticated: number;
  otherSession: number;
  /** A duplicate or replay, or too old to use. */
  stale: number;
  /** Valid, but not for this kind of endpoint. */
  unexpected: number;
}

export interface LimitingReceiver {
  id: number;
  address: string;
  rate: number;
  rttSeconds: number;
  lossEventRate: number;
}

export interface SentCounters {
  packets: number;
  payloadBytes: number;
  /** Of data packets, with all headers and the tag. */
  ipBytes: number;
  repairPackets: number;
  /** Packets of any kind that the kernel refused, as while the interface is down. */
  refusedPackets: number;
}

export interface SenderStatistics extends SentCounters {
  session: number;
  tagged: boolean;
  fixedRate: boolean;
  allowedRate: number;
  /** Datagrams dropped unsent, after `maxQueueSeconds`. */
  expiredBytes: number;
  slowStart: boolean;
  maxRttSeconds: number;
  rounds: number;
  clr: LimitingReceiver | undefined;
  reports: number;
  messages: number;
  /** How many receivers have reported, up to 1024. In a large group, most never do. */
  receiversHeard: number;
  ignored: Ignored;
}

export interface ReceivedCounters {
  packets: number;
  payloadBytes: number;
  /** Of data packets, with all headers and the tag. */
  ipBytes: number;
  /** Data packets that a router marked as congested (ECN). */
  markedPackets: number;
  /** Data packets dropped here because the reader was too slow. */
  overrunPackets: number;
  repairPackets: number;
  beacons: number;
  /** Reports of other receivers (ASM). */
  peerReports: number;
  /** Reports sent. */
  reports: number;
}

export interface ReceiverStatistics extends ReceivedCounters {
  id: number;
  /** The rest of these are undefined or zero until a sender is heard. */
  session: number | undefined;
  sender: string | undefined;
  silentSeconds: number;
  sendingRate: number;
  desiredRate: number;
  /** In a multi-rate session: a filter thins the stream for this receiver. */
  filtered: boolean;
  lossEventRate: number;
  rttSeconds: number | undefined;
  isClr: boolean;
  ignored: Ignored;
}

export interface StreamStatistics extends ReceiverStatistics {
  deliveredBytes: number;
  /** Neither received nor repaired. */
  lostPackets: number;
  lostBytes: number;
  repairedPackets: number;
  /** Sent before this receiver joined. */
  missedBytes: number;
  /** How often a sender fell silent before its end, and another took its place. */
  takeovers: number;
  /** The sender announced the end of the stream. */
  ended: boolean;
}

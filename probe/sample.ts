import type { Competition } from './flow-sketch.js';

/** What one measurement says of the tagged traffic that a filter let onto its link. */
export interface LinkSample {
  /** The time that the counts cover: one probe interval, or more after lost probes. */
  spanSeconds: number;
  sentPackets: number;
  /** IP bytes that the filter passed towards the neighbour. */
  sentBytes: number;
  /** IP bytes that arrived, and the time they took to: together, the rate that the link carried. */
  receivedBytes: number;
  receivedSeconds: number;
  /**
   * The share of the bytes sent that was lost, 0 to 1, not smoothed. Behind a switch that sorts
   * groups, theirs is of the sample before: until this one, the neighbour might have left them.
   */
  lossRatio: number;
  /** IP bytes of earlier samples that are only now known to be lost. They count only for totals. */
  earlierLostBytes?: number;
  /** Of `sentBytes`, those that were for this neighbour, and those that it got. */
  meantBytes?: number;
  arrivedBytes?: number;
  /** This probe's round trip, egress queue included. Absent when the qdisc is the signal. */
  rttSeconds?: number;
  /** This probe's one-way delay, plus the unknown offset between the two routers' clocks. */
  transitSeconds?: number;
  /** The wait in the egress queue, given only when the qdisc is the signal. */
  queueDelaySeconds?: number;
}

/** What became of one destination's bytes between two probes. Bytes are IP bytes. */
export interface DestinationSample {
  /** As `destinationId` gives it. */
  id: number;
  sentPackets: number;
  sentBytes: number;
  receivedBytes: number;
  /** Late bytes are not among these. */
  lostBytes: number;
  /** These two are as in `NeighborSample`. */
  missingPackets: number;
  bypassesProbe: boolean;
}

export interface NeighborSample extends LinkSample {
  /** The destinations that the neighbour counts one by one. The first release counts none. */
  destinations?: DestinationSample[];
  /** How many more packets are missing than before, lost or late. Negative when late ones come. */
  missingPackets?: number;
  /** The tagged bytes do not wait where the probes do, so the probe's delay is not theirs. */
  bypassesProbe?: boolean;
  /** Everything else that reached the neighbour, from anyone. The first release does not say. */
  competition?: Competition;
  /**
   * Of `sentBytes`, those with a tag in the header, if the neighbour's release cannot count them.
   * They are taken to have fared as the others did, so with no others their loss is unknown.
   */
  uncountedBytes?: number;
}

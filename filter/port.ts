import type { SentCounts } from '../probe/counts.js';

/** One filter's running totals of tagged packets, probes aside. Bytes are IP bytes. */
export interface FilterCounts {
  passedPackets: number;
  passedBytes: number;
  droppedPackets: number;
  droppedBytes: number;
  /** These are also among the passed or the dropped. */
  malformedPackets: number;
  /** By tag bin, dropped packets included. */
  offeredBytes: Float64Array;
}

/** The filter of one egress interface, as its threshold controller sees it. */
export interface FilterPort {
  setThreshold(k: number): void;
  /** The result is good until the next call. */
  read(): FilterCounts;
  /** What had passed when the probe with this id did; undefined if it never met the filter. */
  takeProbeCounts(id: number): SentCounts | undefined;
}

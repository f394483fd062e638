import {
  ALL_BUCKETS,
  BUCKETS,
  bucketOf,
  cellOf,
  MAX_WATCHED,
} from '../../wire/neighbor/buckets.js';
import type { Counts } from '../counts.js';
import { DestinationTable, type Destination } from './destinations.js';

/** Running totals of the tagged packets at one end of a link, as kernel/ebpf/counting/tally.h. */
export class TaggedTally {
  packets = 0;
  bytes = 0;
  readonly destinations = new DestinationTable();
  private readonly buckets = new Uint32Array(ALL_BUCKETS);
  private readonly headerBuckets = new Uint32Array(BUCKETS);
  private readonly latest = new Uint32Array(MAX_WATCHED);

  /** A malformed packet has no destination. */
  count(to: Destination | undefined, ipBytes: number, payloadBytes: number, packets = 1): void {
    this.packets += packets;
    this.bytes += ipBytes;
    if (!to) return;
    to.packets += packets;
    to.payloadBytes = (to.payloadBytes + payloadBytes) >>> 0;
    this.buckets[bucketOf(to.id)] += payloadBytes;
    this.latest[cellOf(to.id)] = to.id;
  }

  /** Call as well as `count` for a packet whose tag is in its IPv4 header. */
  countHeaderTagged(to: Destination, payloadBytes: number): void {
    this.headerBuckets[bucketOf(to.id)] += payloadBytes;
  }

  /** With exact counts for the `watched` destinations, and for the latest ones. */
  snapshot(watched: readonly number[]): Counts & { headerBuckets: Uint32Array } {
    const destinations: Counts['destinations'] = new Map();
    const note = (id: number): void => {
      const row = id === 0 ? undefined : this.destinations.get(id);
      if (row) destinations.set(id, { packets: row.packets >>> 0, bytes: row.payloadBytes });
    };
    watched.forEach(note);
    this.latest.forEach(note);
    const { packets, bytes } = this;
    return {
      packets,
      bytes,
      buckets: this.buckets.slice(),
      headerBuckets: this.headerBuckets.slice(),
      destinations,
    };
  }
}

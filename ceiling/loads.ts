import type { Address } from '../wire/ip/address.js';
import { MAX_REMEMBERED, MEMORY_SECONDS } from './limits.js';

const SMOOTHING_SECONDS = 1;

/** The tagged IP bytes that a filter met in one interval. */
export interface ByteCounts {
  /** Passed and dropped together. */
  offeredBytes: number;
  passedBytes: number;
  /** The part of `offeredBytes` whose tags were below `GUARANTEE_TAGS`. */
  guaranteedBytes: number;
  /** Dropped packets count for this too. */
  highestTag: number;
}

/** What one source sent to one destination. */
export interface StreamLoad extends ByteCounts {
  /** As `sourceId` gives it. */
  source: number;
}

export interface DestinationLoad extends ByteCounts {
  streams: StreamLoad[];
}

/** Adds a stream to its destination's row, which it makes if there is none. */
export function addStream(
  rows: Map<Address, DestinationLoad>,
  destination: Address,
  stream: StreamLoad,
): void {
  const { offeredBytes, passedBytes, guaranteedBytes, highestTag } = stream;
  const row = rows.get(destination);
  if (!row) {
    const streams = [stream];
    rows.set(destination, { offeredBytes, passedBytes, guaranteedBytes, highestTag, streams });
    return;
  }
  row.offeredBytes += offeredBytes;
  row.passedBytes += passedBytes;
  row.guaranteedBytes += guaranteedBytes;
  row.highestTag = Math.max(row.highestTag, highestTag);
  row.streams.push(stream);
}

/** `kept` is the weight of the past, and the rest is that of the `seconds` since. */
type Interval = Record<'kept' | 'seconds' | 'now', number>;

/** One destination's traffic over about the last second. Rates are in bit/s. */
export class RecentLoad {
  offeredRate = 0;
  passedRate = 0;
  guaranteedRate = 0;
  highestTag = 0;
  /** The mean of the highest tags that passed, which is the limit under which `passedRate` did. */
  passedTag = 0;
  /** The source of its latest packets. */
  source = 0;
  seenAt = -Infinity;
  private otherSourceAt = -Infinity;

  /** False if a second source has sent to it in the last `MEMORY_SECONDS`. */
  get hasOneSource(): boolean {
    return this.seenAt - this.otherSourceAt > MEMORY_SECONDS;
  }

  update(row: DestinationLoad | undefined, limit: number, { kept, seconds, now }: Interval): void {
    const perByte = (8 * (1 - kept)) / seconds;
    this.offeredRate = kept * this.offeredRate + perByte * (row?.offeredBytes ?? 0);
    this.passedRate = kept * this.passedRate + perByte * (row?.passedBytes ?? 0);
    this.guaranteedRate = kept * this.guaranteedRate + perByte * (row?.guaranteedBytes ?? 0);
    this.highestTag = Math.max(kept * this.highestTag, row?.highestTag ?? 0);
    this.passedTag = kept * this.passedTag + (1 - kept) * Math.min(limit, this.highestTag);
    if (!row) return;
    const [{ source }] = row.streams;
    if (row.streams.length > 1 || source !== (this.source || source)) this.otherSourceAt = now;
    this.source = source;
    this.seenAt = now;
  }
}

/** The destinations of the tagged packets that one filter has met lately. */
export class DestinationLoads {
  readonly byDestination = new Map<Address, RecentLoad>();
  /** The counts of the last interval. */
  rows: ReadonlyMap<Address, DestinationLoad> = new Map();
  private recordedAt = -Infinity;
  private incompleteUntil = -Infinity;

  /** False when the filter's table has overflowed, so that any stream might be leaving by it. */
  get complete(): boolean {
    return !(this.recordedAt < this.incompleteUntil);
  }

  record(
    now: number,
    rows: ReadonlyMap<Address, DestinationLoad>,
    complete: boolean,
    limitOf: (destination: Address) => number = () => Infinity,
  ): void {
    const { byDestination } = this;
    const seconds = Math.max(1e-6, now - this.recordedAt);
    const kept = Math.exp(-seconds / SMOOTHING_SECONDS);
    this.rows = rows;
    this.recordedAt = now;
    for (const destination of rows.keys()) {
      if (byDestination.has(destination)) continue;
      if (byDestination.size < MAX_REMEMBERED) byDestination.set(destination, new RecentLoad());
      else complete = false;
    }
    for (const [destination, load] of byDestination) {
      load.update(rows.get(destination), limitOf(destination), { kept, seconds, now });
      if (now - load.seenAt > MEMORY_SECONDS) byDestination.delete(destination);
    }
    if (!complete) this.incompleteUntil = now + SMOOTHING_SECONDS;
  }

  /** The bit/s that are offered for a destination, dropped packets included. */
  rateOf(destination: Address): number {
    return this.byDestination.get(destination)?.offeredRate ?? 0;
  }

  /** At most `count` of the items, those of the heaviest destinations first. */
  heaviest<T extends readonly [Address, ...unknown[]]>(items: Iterable<T>, count: number): T[] {
    return [...items].sort(([a], [b]) => this.rateOf(b) - this.rateOf(a)).slice(0, count);
  }
}

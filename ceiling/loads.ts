import type { Address } from '../wire/ip/address.js';

/** A filter's table holds fewer in any one interval. Those beyond this count as unknown. */
const MAX_DESTINATIONS = 16_384;
/** A flow that pauses for less than this keeps its ceiling. */
const MEMORY_SECONDS = 10;
const SMOOTHING_SECONDS = 1;

/** Tagged IP bytes for one destination in one interval. */
export interface Row {
  offeredBytes: number;
  passedBytes: number;
  highestTag: number;
}

export interface Load {
  /** A moving mean of what is offered, dropped packets included. */
  bitsPerSecond: number;
  lastSeconds: number;
}

/** The destinations of the tagged packets that one filter has met lately. */
export class DestinationLoads {
  readonly byDestination = new Map<Address, Load>();
  /** Those of the last interval. */
  rows: ReadonlyMap<Address, Row> = new Map();
  private recordedSeconds = NaN;
  private incompleteUntilSeconds = -Infinity;

  /** False when destinations have gone uncounted, so that any might leave by this filter. */
  get complete(): boolean {
    return !(this.recordedSeconds < this.incompleteUntilSeconds);
  }

  record(nowSeconds: number, rows: ReadonlyMap<Address, Row>, complete: boolean): void {
    const { byDestination } = this;
    const kept = Math.exp((this.recordedSeconds - nowSeconds) / SMOOTHING_SECONDS) || 0;
    this.rows = rows;
    this.recordedSeconds = nowSeconds;
    for (const [destination, load] of byDestination) {
      load.bitsPerSecond *= kept;
      if (nowSeconds - load.lastSeconds > MEMORY_SECONDS) byDestination.delete(destination);
    }
    for (const [destination, { offeredBytes }] of rows) {
      const bitsPerSecond = (8 * offeredBytes) / SMOOTHING_SECONDS;
      const load = byDestination.get(destination);
      if (load) {
        load.bitsPerSecond += bitsPerSecond;
        load.lastSeconds = nowSeconds;
      } else if (byDestination.size < MAX_DESTINATIONS) {
        byDestination.set(destination, { bitsPerSecond, lastSeconds: nowSeconds });
      } else complete = false;
    }
    if (!complete) this.incompleteUntilSeconds = nowSeconds + SMOOTHING_SECONDS;
  }

  rateOf(destination: Address): number {
    return this.byDestination.get(destination)?.bitsPerSecond ?? 0;
  }

  /** At most `count` of the items, those of the heaviest destinations first. */
  heaviest<T extends readonly [Address, ...unknown[]]>(items: Iterable<T>, count: number): T[] {
    return [...items].sort(([a], [b]) => this.rateOf(b) - this.rateOf(a)).slice(0, count);
  }
}

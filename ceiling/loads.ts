import type { Address } from '../wire/address.js';
import { memorySeconds } from './limits.js';

/** A filter's table holds fewer in any one interval. Those beyond this count as unknown. */
const MAX_DESTINATIONS = 16_384;

export interface Load {
  /** A moving mean of what is offered, dropped packets included. */
  bitsPerSecond: number;
  readonly firstSeconds: number;
  lastSeconds: number;
}

/** The destinations of the tagged packets that one filter has met lately. */
export class DestinationLoads {
  readonly byDestination = new Map<Address, Load>();
  private recordedSeconds = NaN;
  private incompleteUntilSeconds = -Infinity;

  /** False when destinations have gone uncounted, so that any might leave by this filter. */
  get complete(): boolean {
    return !(this.recordedSeconds < this.incompleteUntilSeconds);
  }

  /** `rows` has the bytes since the last call. */
  record(
    nowSeconds: number,
    intervalSeconds: number,
    rows: ReadonlyMap<Address, { offeredBytes: number }>,
    complete: boolean,
  ): void {
    const { byDestination } = this;
    const memory = memorySeconds(intervalSeconds);
    const kept = Math.exp(-(nowSeconds - this.recordedSeconds) / memory) || 0;
    this.recordedSeconds = nowSeconds;
    for (const [destination, load] of byDestination) {
      load.bitsPerSecond *= kept;
      const gone = nowSeconds - load.lastSeconds > memory && !rows.has(destination);
      if (gone) byDestination.delete(destination);
    }
    for (const [destination, { offeredBytes }] of rows) {
      const bitsPerSecond = (8 * offeredBytes) / memory;
      const load = byDestination.get(destination);
      if (load) {
        load.bitsPerSecond += bitsPerSecond;
        load.lastSeconds = nowSeconds;
      } else if (byDestination.size < MAX_DESTINATIONS) {
        const seen = { firstSeconds: nowSeconds, lastSeconds: nowSeconds };
        byDestination.set(destination, { bitsPerSecond, ...seen });
      } else complete = false;
    }
    if (!complete) this.incompleteUntilSeconds = nowSeconds + memory;
  }

  /** At most `count` of the items, those of the heaviest destinations first. */
  heaviest<T extends readonly [Address, ...unknown[]]>(items: Iterable<T>, count: number): T[] {
    const weight = ([to]: T): number => this.byDestination.get(to)?.bitsPerSecond ?? 0;
    return [...items].sort((a, b) => weight(b) - weight(a)).slice(0, count);
  }

  clear(): void {
    this.byDestination.clear();
  }
}

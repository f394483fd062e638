import type { Address } from '../wire/ip/address.js';
import type { Ceiling } from '../wire/neighbor/ceiling.js';

/** A stream is what one source sends to one destination. The source is known by its `sourceId`. */
export class StreamMap<T> {
  private readonly byDestination = new Map<Address, Map<number, T>>();
  size = 0;

  get(destination: Address, source: number): T | undefined {
    return this.byDestination.get(destination)?.get(source);
  }

  /** The streams to one destination, by source. */
  to(destination: Address): ReadonlyMap<number, T> | undefined {
    return this.byDestination.get(destination);
  }

  destinations(): Iterable<[Address, ReadonlyMap<number, T>]> {
    return this.byDestination;
  }

  set(destination: Address, source: number, value: T): void {
    let sources = this.byDestination.get(destination);
    if (!sources) this.byDestination.set(destination, (sources = new Map<number, T>()));
    if (!sources.has(source)) this.size++;
    sources.set(source, value);
  }

  delete(destination: Address, source: number): void {
    const sources = this.byDestination.get(destination);
    if (sources?.delete(source)) this.size--;
    if (sources?.size === 0) this.byDestination.delete(destination);
  }

  /** `visit` may delete the stream that it is given. */
  forEach(visit: (value: T, destination: Address, source: number) => void): void {
    for (const [destination, sources] of this.byDestination) {
      for (const [source, value] of sources) visit(value, destination, source);
    }
  }
}

/** Stands for the source of a ceiling that names none. No `sourceId` is 0. */
export const EVERY_SOURCE = 0;

/** The highest tag that is wanted of each stream. */
export class CeilingTable extends StreamMap<number> {
  /** Of two ceilings for one stream, the later one counts. */
  constructor(ceilings: Iterable<Ceiling> = []) {
    super();
    for (const [to, tag, source = EVERY_SOURCE] of ceilings) this.set(to, source, tag);
  }

  /** Infinity for a stream that has no ceiling. */
  tagOf(destination: Address, source: number): number {
    const sources = this.to(destination);
    return sources?.get(source) ?? sources?.get(EVERY_SOURCE) ?? Infinity;
  }
}

export const NO_CEILINGS = new CeilingTable();

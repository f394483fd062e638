import type { Layout } from '../coding/layout.js';
import type { Extent } from './chunks.js';

/** `local`: an older file on this host has the same bytes. */
export const Origin = { received: 0, zeros: 1, local: 2 } as const;
export type SymbolOrigin = (typeof Origin)[keyof typeof Origin];

export interface OriginExtent extends Extent {
  origin: SymbolOrigin;
}

/** Where the bytes of each source symbol are to be read from. */
export class SymbolOrigins {
  /** How many symbols need not be received. */
  known = 0;
  private readonly origins: Uint8Array;

  constructor(private readonly layout: Layout) {
    this.origins = new Uint8Array(layout.symbols);
  }

  isReceived(symbol: number): boolean {
    return this.origins[symbol] === Origin.received;
  }

  set(symbol: number, origin: SymbolOrigin): void {
    this.known += Number(origin !== Origin.received) - Number(!this.isReceived(symbol));
    this.origins[symbol] = origin;
  }

  /**
   * Cuts a range into extents of one origin each. Spare slots, beyond the symbols, are `received`.
   */
  *within(startBytes: number, sizeBytes: number): Generator<OriginExtent> {
    const { origins } = this;
    const { symbolBytes } = this.layout;
    const end = startBytes + sizeBytes;
    const last = Math.min(origins.length, Math.ceil(end / symbolBytes));
    for (let position = startBytes; position < end;) {
      let symbol = Math.floor(position / symbolBytes);
      if (this.known === 0 || symbol >= last) {
        yield { origin: Origin.received, startBytes: position, sizeBytes: end - position };
        return;
      }
      const origin = origins[symbol] as SymbolOrigin;
      while (symbol < last && origins[symbol] === origin) symbol++;
      const next = Math.min(end, symbol * symbolBytes);
      yield { origin, startBytes: position, sizeBytes: next - position };
      position = next;
    }
  }

  /** How many bytes of an extent have this origin. */
  bytesFrom(origin: SymbolOrigin, { startBytes, sizeBytes }: Extent): number {
    let bytes = 0;
    for (const part of this.within(startBytes, sizeBytes)) {
      if (part.origin === origin) bytes += part.sizeBytes;
    }
    return bytes;
  }
}

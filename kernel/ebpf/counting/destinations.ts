import type { Address } from '../../../wire/ip/address.js';
import { destinationId } from '../../../wire/neighbor/buckets.js';
import { TAG_INFINITY } from '../../../wire/tag/units.js';

// struct row in memory.h, in 64-bit and in 32-bit words, and the reserved rows of destinations.h.
export const ROWS = 16_384;
export const ROW_BYTES = 64;
const LONG = { high: 1, low: 2, passedBytes: 4, droppedBytes: 5, ceiling: 6 } as const;
const WORD = { id: 0, sender: 1, highestTag: 14 } as const;
const TABLE_IS_FULL = 0;
const FIRST_ROW = 2;

interface Load {
  offeredBytes: number;
  passedBytes: number;
  highestTag: number;
}

/** A row as it was last seen. */
interface Tenant {
  id: number;
  address: Address;
  ceiling: number;
}

/** The filter's table of destinations. The program fills it, and this puts ceilings in its rows. */
export class DestinationRows {
  private readonly longs: BigUint64Array;
  private readonly words: Uint32Array;
  private readonly tenants = new Map<number, Tenant>();
  private ceilings: ReadonlyMap<Address, number> = new Map();
  private seenClaims = 0;

  constructor(
    { buffer, byteOffset, length }: Buffer,
    private readonly claims: () => number,
  ) {
    this.longs = new BigUint64Array(buffer, byteOffset, length / 8);
    this.words = new Uint32Array(buffer, byteOffset, length / 4);
  }

  /** A destination with no row has had no packet lately. The next `follow` gives it its ceiling. */
  setCeilings(ceilings: ReadonlyMap<Address, number>): void {
    this.ceilings = ceilings;
    this.follow();
    for (const [slot, tenant] of this.tenants) this.putCeiling(slot, tenant);
  }

  /** Finds the rows that the program has claimed since the last call. */
  follow(): void {
    const claims = this.claims();
    if (claims === this.seenClaims) return;
    this.seenClaims = claims;
    for (let slot = FIRST_ROW; slot < ROWS; slot++) {
      if (this.words[16 * slot + WORD.sender] === 0) continue;
      const id = this.words[16 * slot + WORD.id];
      const known = this.tenants.get(slot);
      if (known?.id === id && (known.ceiling === TAG_INFINITY || this.hasCeiling(slot))) continue;
      const high = this.longs[8 * slot + LONG.high];
      const address = (high << 64n) | this.longs[8 * slot + LONG.low] || id;
      // Otherwise it is being claimed again, which `claims` will show.
      if (destinationId(address) !== id) continue;
      const tenant = { id, address, ceiling: TAG_INFINITY };
      this.tenants.set(slot, tenant);
      this.putCeiling(slot, tenant);
    }
  }

  /** What each destination was sent since the last call, and whether every one had a row. */
  take(): { rows: Map<Address, Load>; complete: boolean } {
    this.follow();
    const rows = new Map<Address, Load>();
    for (const [slot, { address }] of this.tenants) {
      const load = this.takeLoad(slot);
      if (load) rows.set(address, load);
    }
    return { rows, complete: this.takeLoad(TABLE_IS_FULL) === undefined };
  }

  private takeLoad(slot: number): Load | undefined {
    const passedBytes = this.takeLong(8 * slot + LONG.passedBytes);
    const offeredBytes = passedBytes + this.takeLong(8 * slot + LONG.droppedBytes);
    if (offeredBytes === 0) return undefined;
    const highestTag = Atomics.exchange(this.words, 16 * slot + WORD.highestTag, 0);
    return { offeredBytes, passedBytes, highestTag };
  }

  private takeLong(at: number): number {
    const isZero = (this.words[2 * at] | this.words[2 * at + 1]) === 0;
    return isZero ? 0 : Number(Atomics.exchange(this.longs, at, 0n));
  }

  private hasCeiling(slot: number): boolean {
    return this.words[2 * (8 * slot + LONG.ceiling)] !== 0;
  }

  private putCeiling(slot: number, tenant: Tenant): void {
    const ceiling = this.ceilings.get(tenant.address) ?? TAG_INFINITY;
    if (ceiling === tenant.ceiling) return;
    tenant.ceiling = ceiling;
    this.longs[8 * slot + LONG.ceiling] = (BigInt(tenant.id) << 32n) | BigInt(~ceiling >>> 0);
  }
}

import type { Address } from '../../../wire/ip/address.js';
import { destinationId } from '../../../wire/neighbor/buckets.js';
import { TAG_INFINITY } from '../../../wire/tag/units.js';
import type { CValue } from '../btf.js';

// The reserved rows of destinations.h.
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
  private readonly rowCount: number;
  /** A row's size and the places of its fields, as indices into `longs` and into `words`. */
  private readonly long: Record<'row' | 'high' | 'low' | 'passed' | 'dropped' | 'ceiling', number>;
  private readonly word: Record<'row' | 'id' | 'sender' | 'highestTag', number>;
  private readonly tenants = new Map<number, Tenant>();
  private ceilings: ReadonlyMap<Address, number> = new Map();
  private seenClaims = 0;

  constructor(
    rows: CValue,
    private readonly claims: () => number,
  ) {
    const row = rows.type.element;
    this.rowCount = rows.type.length;
    this.long = {
      row: row.bytes / 8,
      high: row.index('high', 8),
      low: row.index('low', 8),
      passed: row.index('passed_bytes', 8),
      dropped: row.index('dropped_bytes', 8),
      ceiling: row.index('ceiling', 8),
    };
    // The key has the id in its low half, and the sender in its high one.
    const key = 2 * row.index('key', 8);
    const highestTag = row.index('highest_tag', 4);
    this.word = { row: row.bytes / 4, id: key, sender: key + 1, highestTag };
    const { buffer, byteOffset, length } = rows.memory;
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
    for (let slot = FIRST_ROW; slot < this.rowCount; slot++) {
      if (this.words[this.word.row * slot + this.word.sender] === 0) continue;
      const id = this.words[this.word.row * slot + this.word.id];
      const known = this.tenants.get(slot);
      if (known?.id === id && (known.ceiling === TAG_INFINITY || this.hasCeiling(slot))) continue;
      const high = this.longs[this.long.row * slot + this.long.high];
      const address = (high << 64n) | this.longs[this.long.row * slot + this.long.low] || id;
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
    const passedBytes = this.takeLong(this.long.row * slot + this.long.passed);
    const offeredBytes = passedBytes + this.takeLong(this.long.row * slot + this.long.dropped);
    if (offeredBytes === 0) return undefined;
    const highestTag = Atomics.exchange(this.words, this.word.row * slot + this.word.highestTag, 0);
    return { offeredBytes, passedBytes, highestTag };
  }

  private takeLong(at: number): number {
    const isZero = (this.words[2 * at] | this.words[2 * at + 1]) === 0;
    return isZero ? 0 : Number(Atomics.exchange(this.longs, at, 0n));
  }

  private hasCeiling(slot: number): boolean {
    return this.words[2 * (this.long.row * slot + this.long.ceiling)] !== 0;
  }

  private putCeiling(slot: number, tenant: Tenant): void {
    const ceiling = this.ceilings.get(tenant.address) ?? TAG_INFINITY;
    if (ceiling === tenant.ceiling) return;
    tenant.ceiling = ceiling;
    this.longs[this.long.row * slot + this.long.ceiling] =
      (BigInt(tenant.id) << 32n) | BigInt(~ceiling >>> 0);
  }
}

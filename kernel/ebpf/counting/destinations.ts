import type { Address } from '../../../wire/ip/address.js';
import { destinationId } from '../../../wire/neighbor/buckets.js';
import { TAG_INFINITY } from '../../../wire/tag/units.js';
import type { CValue } from '../btf.js';

// As in destinations.h.
const TABLE_IS_FULL = 0;
const FIRST_ROW = 2;
const LEAST_SOURCE = 256;

/** The 32-bit fields of `struct row`. */
const FIELDS = [
  'passed_bytes',
  'dropped_bytes',
  'guaranteed_bytes',
  'highest_tag',
  'source',
  'limit',
  'ceiling',
] as const;

/** What one source sent to one destination since its row was last read. */
export interface RowCounts {
  source: number;
  offeredBytes: number;
  passedBytes: number;
  guaranteedBytes: number;
  highestTag: number;
}

/** The highest tags that pass: for all of a destination, and for one of its sources. */
export interface RowLimits {
  limitOf(destination: Address): number;
  ceilingOf(destination: Address, source: number): number;
}

/** Whose a row was when it was last seen. `owner` and `id` are the halves of its key. */
interface RowKey {
  id: number;
  owner: number;
  address: Address;
}

/** A counting program's table of destinations. The program fills it, and this sets its limits. */
export class DestinationRows {
  private readonly longs: BigUint64Array;
  private readonly words: Uint32Array;
  private readonly rowCount: number;
  private readonly rowWords: number;
  /** The places of a row's fields, as indices into `words`. */
  private readonly at: Record<(typeof FIELDS)[number] | 'id' | 'owner' | 'high' | 'low', number>;
  private readonly keys = new Map<number, RowKey>();
  private limits: RowLimits | undefined;
  private seenClaims = 0;

  constructor(
    rows: CValue,
    /** It changes whenever a row goes to another destination. */
    private readonly claims: () => number,
  ) {
    const row = rows.type.element;
    this.rowCount = rows.type.length;
    this.rowWords = row.bytes / 4;
    const [id, high, low] = ['key', 'high', 'low'].map((name) => 2 * row.index(name, 8));
    const fields = Object.fromEntries(FIELDS.map((name) => [name, row.index(name, 4)]));
    this.at = {
      ...(fields as Record<(typeof FIELDS)[number], number>),
      id,
      owner: id + 1,
      high,
      low,
    };
    const { buffer, byteOffset, length } = rows.memory;
    this.longs = new BigUint64Array(buffer, byteOffset, length / 8);
    this.words = new Uint32Array(buffer, byteOffset, length / 4);
  }

  /** A stream that has had no packet lately has no row. The next `follow` gives it its limits. */
  setLimits(limits: RowLimits | undefined): void {
    if (!limits && !this.limits) return;
    this.limits = limits;
    this.follow();
    for (const [slot, key] of this.keys) this.putLimits(slot * this.rowWords, key);
  }

  /** Finds the rows that the program has claimed since the last call. */
  follow(): void {
    const { words, at } = this;
    const claims = this.claims();
    if (claims === this.seenClaims) return;
    this.seenClaims = claims;
    for (let slot = FIRST_ROW; slot < this.rowCount; slot++) {
      const row = slot * this.rowWords;
      const [id, owner] = [words[row + at.id], words[row + at.owner]];
      if (owner === 0) continue;
      const known = this.keys.get(slot);
      if (known?.id === id && known.owner === owner) continue;
      const [high, low] = [this.longs[(row + at.high) / 2], this.longs[(row + at.low) / 2]];
      const key = { id, owner, address: (high << 64n) | low || id };
      // Otherwise it is being claimed again, which `claims` will show.
      if (destinationId(key.address) !== id) continue;
      this.keys.set(slot, key);
      this.putLimits(row, key);
    }
  }

  /** Hands on each stream that had packets since the last call. False if some had no row. */
  take(onStream: (destination: Address, counts: RowCounts) => void): boolean {
    this.follow();
    for (const [slot, key] of this.keys) {
      const row = slot * this.rowWords;
      const counts = this.takeCounts(row, this.sourceOf(row, key));
      if (counts) onStream(key.address, counts);
    }
    return this.takeCounts(TABLE_IS_FULL, 0) === undefined;
  }

  addressesById(): Map<number, Address> {
    this.follow();
    return new Map([...this.keys.values()].map(({ id, address }) => [id, address]));
  }

  private takeCounts(row: number, source: number): RowCounts | undefined {
    const { at } = this;
    const passedBytes = this.takeWord(row + at.passed_bytes);
    const offeredBytes = passedBytes + this.takeWord(row + at.dropped_bytes);
    if (offeredBytes === 0) return undefined;
    const guaranteedBytes = Math.min(offeredBytes, this.takeWord(row + at.guaranteed_bytes));
    const highestTag = this.takeWord(row + at.highest_tag);
    return { source, offeredBytes, passedBytes, guaranteedBytes, highestTag };
  }

  private takeWord(index: number): number {
    return this.words[index] === 0 ? 0 : Atomics.exchange(this.words, index, 0);
  }

  private sourceOf(row: number, { owner }: RowKey): number {
    return owner >= LEAST_SOURCE ? owner : this.words[row + this.at.source];
  }

  /** If the row is claimed between the check and the write, the next call puts that right. */
  private putLimits(row: number, key: RowKey): void {
    const { words, at, limits } = this;
    if (words[row + at.id] !== key.id || words[row + at.owner] !== key.owner) return;
    this.putTag(row + at.limit, limits?.limitOf(key.address));
    this.putTag(row + at.ceiling, limits?.ceilingOf(key.address, this.sourceOf(row, key)));
  }

  /** A needless write would take the row's cache line from the CPU that forwards. */
  private putTag(index: number, tag = TAG_INFINITY): void {
    const inverted = ~Math.min(tag, TAG_INFINITY) >>> 0;
    if (this.words[index] !== inverted) this.words[index] = inverted;
  }
}

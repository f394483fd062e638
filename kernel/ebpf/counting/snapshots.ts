import { ALL_BUCKETS } from '../../../wire/neighbor/buckets.js';
import type { CType } from '../btf.js';
import type { BpfObject } from '../object.js';

export const SNAPSHOTS = 512;

/** A program's totals at the moment that a probe passed it. */
export interface ProbeSnapshot {
  address: bigint;
  nanoseconds: bigint;
  packets: number;
  /** IP bytes. */
  bytes: number;
  /** IP payload bytes by destination bucket, modulo 2³². */
  buckets: Uint32Array;
  /** The part of IPv4's buckets that had its tag in the header. Only a filter counts it. */
  headerBuckets: Uint32Array;
  destinations: Map<number, { packets: number; bytes: number }>;
}

/** A probe's id picks its slot. When two meet in one, the older is lost, as a probe may be anyway. */
export class ProbeSnapshots {
  private readonly slots: Buffer[];
  private readonly at: SnapshotLayout;

  constructor(object: BpfObject) {
    const { entry, entries } = object.array('snapshots');
    this.slots = entries.map(({ memory }) => memory);
    this.at = layoutOf(entry);
  }

  take(id: number): ProbeSnapshot | undefined {
    const { at } = this;
    const slot = this.slots[id % this.slots.length];
    const holdsIt = (): boolean => slot[at.ready] === 1 && slot.readUInt32LE(at.id) === id;
    if (!holdsIt()) return undefined;
    const copy = Buffer.from(new Uint8Array(slot).buffer);
    // Another CPU may have begun to write over it.
    if (!holdsIt()) return undefined;
    slot[at.ready] = 0;
    return {
      address: copy.readBigUInt64LE(at.address),
      nanoseconds: copy.readBigUInt64LE(at.nanoseconds),
      packets: Number(copy.readBigUInt64LE(at.packets)),
      bytes: Number(copy.readBigUInt64LE(at.bytes)),
      buckets: new Uint32Array(copy.buffer, at.buckets, ALL_BUCKETS),
      headerBuckets: new Uint32Array(copy.buffer, at.headerBuckets, at.headerBucketCount),
      destinations: this.readDestinations(copy),
    };
  }

  private readDestinations(snapshot: Buffer): ProbeSnapshot['destinations'] {
    const destinations: ProbeSnapshot['destinations'] = new Map();
    for (const at of this.at.destinations) {
      const id = snapshot.readUInt32LE(at.id);
      if (id === 0) continue;
      const packets = snapshot.readUInt32LE(at.packets);
      destinations.set(id, { packets, bytes: snapshot.readUInt32LE(at.bytes) });
    }
    return destinations;
  }
}

/** Byte offsets in `struct snapshot`. */
type SnapshotLayout = Record<
  Exclude<keyof ProbeSnapshot, 'destinations'> | 'id' | 'ready' | 'headerBucketCount',
  number
> & {
  destinations: Record<'id' | 'packets' | 'bytes', number>[];
};

function layoutOf(snapshot: CType): SnapshotLayout {
  const { type: list, offset: start } = snapshot.member('destinations');
  const noted = list.element;
  const [id, packets, bytes] = ['id', 'packets', 'bytes'].map((name) => noted.offset(name, 4));
  return {
    id: snapshot.offset('id', 4),
    ready: snapshot.offset('ready', 4),
    address: snapshot.offset('address', 8),
    nanoseconds: snapshot.offset('nanoseconds', 8),
    packets: snapshot.offset('sum.packets', 8),
    bytes: snapshot.offset('sum.bytes', 8),
    buckets: snapshot.offset('sum.buckets', 4),
    headerBuckets: snapshot.offset('sum.header_buckets', 4),
    headerBucketCount: snapshot.member('sum.header_buckets').type.length,
    destinations: Array.from({ length: list.length }, (_, i) => {
      const at = start + i * noted.bytes;
      return { id: at + id, packets: at + packets, bytes: at + bytes };
    }),
  };
}

import { ALL_BUCKETS, MAX_WATCHED } from '../../../wire/neighbor/buckets.js';
import type { BpfObject } from '../object.js';

// struct snapshot in memory.h.
export const SNAPSHOTS = 512;
const AT = { id: 0, ready: 4, address: 8, nanoseconds: 16, packets: 24, bytes: 32, buckets: 40 };
const DESTINATIONS_AT = AT.buckets + 4 * ALL_BUCKETS;
const DESTINATION_BYTES = 12;
const SNAPSHOT_BYTES = DESTINATIONS_AT + 2 * MAX_WATCHED * DESTINATION_BYTES;

/** A program's totals at the moment that a probe passed it. */
export interface Snapshot {
  address: bigint;
  nanoseconds: bigint;
  packets: number;
  /** IP bytes. */
  bytes: number;
  /** IP payload bytes by destination bucket, modulo 2³². */
  buckets: Uint32Array;
  destinations: Map<number, { packets: number; bytes: number }>;
}

/** A probe's id picks its slot. When two meet in one, the older is lost, as a probe may be anyway. */
export class Snapshots {
  private readonly slots: Buffer;

  constructor(object: BpfObject) {
    this.slots = object.share('snapshots', SNAPSHOT_BYTES);
  }

  take(id: number): Snapshot | undefined {
    const start = (id * SNAPSHOT_BYTES) % this.slots.length;
    const slot = this.slots.subarray(start, start + SNAPSHOT_BYTES);
    const holdsIt = (): boolean => slot[AT.ready] === 1 && slot.readUInt32LE(AT.id) === id;
    if (!holdsIt()) return undefined;
    const copy = Buffer.from(new Uint8Array(slot).buffer);
    // Another CPU may have begun to write over it.
    if (!holdsIt()) return undefined;
    slot[AT.ready] = 0;
    return {
      address: copy.readBigUInt64LE(AT.address),
      nanoseconds: copy.readBigUInt64LE(AT.nanoseconds),
      packets: Number(copy.readBigUInt64LE(AT.packets)),
      bytes: Number(copy.readBigUInt64LE(AT.bytes)),
      buckets: new Uint32Array(copy.buffer, AT.buckets, ALL_BUCKETS),
      destinations: readDestinations(new Uint32Array(copy.buffer, DESTINATIONS_AT)),
    };
  }
}

function readDestinations(words: Uint32Array): Snapshot['destinations'] {
  const destinations: Snapshot['destinations'] = new Map();
  for (let at = 0; at < words.length; at += DESTINATION_BYTES / 4) {
    if (words[at] !== 0)
      destinations.set(words[at], { packets: words[at + 1], bytes: words[at + 2] });
  }
  return destinations;
}

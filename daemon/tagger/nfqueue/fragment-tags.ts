import { IP, read16, read32 } from '../../../wire/ipv4.js';

const SLOTS = 1024;
const FIELDS = 5;

/** Gives later fragments the tag of their first, for as many bytes as that one paid for. */
export class FragmentTags {
  /** Source, destination, id and interface, tag, bytes left. A collision forgets the older. */
  private readonly slots = new Uint32Array(SLOTS * FIELDS);

  note(packet: Uint8Array, start: number, outIndex: number, tag: number, bytes: number): void {
    const key = keyOf(packet, start, outIndex);
    this.slots.set([...key, tag, bytes], slotOf(key));
  }

  take(packet: Uint8Array, start: number, outIndex: number, bytes: number): number | undefined {
    const { slots } = this;
    const key = keyOf(packet, start, outIndex);
    const at = slotOf(key);
    if (key.some((part, i) => slots[at + i] !== part) || slots[at + 4] < bytes) return undefined;
    slots[at + 4] -= bytes;
    return slots[at + 3];
  }
}

function keyOf(packet: Uint8Array, start: number, outIndex: number): number[] {
  return [
    read32(packet, start + IP.SOURCE),
    read32(packet, start + IP.DESTINATION),
    ((outIndex << 16) | read16(packet, start + IP.ID)) >>> 0,
  ];
}

function slotOf(key: number[]): number {
  return FIELDS * (key.reduce((hash, part) => Math.imul(hash ^ part, 0x9e37_79b1), 0) >>> 22);
}

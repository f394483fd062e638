/**
 * At high rates data packets go in runs that share a tag (see share.ts). The packets after a run's
 * first, its followers, repeat its header and differ only in sequence number and offset. Both ends
 * can therefore do the work of rate control once a run, which saves most of their processor time.
 */
import { DATA_HEADER_BYTES } from './codec.js';
import { RUN_PACKETS } from './share.js';

const SEQUENCE_AT = 8;
const OFFSET_AT = 28;
/** Where the header's other fields lie, in words of four bytes. Two more bytes follow the offset. */
const SHARED_WORDS_AT = [0, 4, 12, 16, 20, 24];
const SHARED_TAIL_AT = 34;

/** How many packets may follow this one before the next run begins. */
export function followersAfter(sequence: number): number {
  return RUN_PACKETS - 1 - (sequence % RUN_PACKETS);
}

/** Turns a data packet's header into that of a follower. */
export function renumber(packet: DataView, sequence: number, offset: number): void {
  packet.setUint32(SEQUENCE_AT, sequence);
  packet.setUint16(OFFSET_AT, offset / 2 ** 32);
  packet.setUint32(OFFSET_AT + 2, offset);
}

/** Recognises the followers of the last data packet that was read in full. */
export class FollowerMatcher {
  private readonly header = new Uint8Array(DATA_HEADER_BYTES);
  private readonly fields = new DataView(this.header.buffer);
  private packetBytes = 0;
  private nextSequence = 0;
  private left = 0;

  begin(packet: Buffer, sequence: number): void {
    packet.copy(this.header, 0, 0, DATA_HEADER_BYTES);
    this.packetBytes = packet.length;
    this.nextSequence = sequence + 1;
    this.left = followersAfter(sequence);
  }

  /** Whether the packet at `start` is the next follower. If it is, the one after it is expected. */
  accept(data: DataView, start: number, bytes: number): boolean {
    const { fields } = this;
    if (this.left === 0 || bytes !== this.packetBytes) return false;
    if (data.getUint32(start + SEQUENCE_AT) !== this.nextSequence) return false;
    if (data.getUint16(start + SHARED_TAIL_AT) !== fields.getUint16(SHARED_TAIL_AT)) return false;
    for (let n = 0; n < SHARED_WORDS_AT.length; n++) {
      const at = SHARED_WORDS_AT[n];
      if (data.getInt32(start + at) !== fields.getInt32(at)) return false;
    }
    this.nextSequence++;
    this.left--;
    return true;
  }
}

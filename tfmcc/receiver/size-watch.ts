import { unwrapSequence } from '../../wire/tfmcc/numbers.js';
import { RecentMinimum } from './recent-minimum.js';

/** A size counts as able to arrive for one to two seconds after it last did. */
const MEMORY_SECONDS = 1;
const MIN_MISSED_PACKETS = 3;
/**
 * Missed packets beyond this many are not counted. So when a stream turns to small packets, they
 * soon outweigh the large ones that were missed.
 */
const MAX_MISSED_PACKETS = 64;
/** No sender's packets are larger, so a header that implies it is corrupt. */
const MAX_PAYLOAD_BYTES = 9216;

/**
 * Notices that small packets arrive and large ones never do, as beyond a smaller MTU. No lower rate
 * would help such a receiver, so it must not ask for one.
 */
export class SizeWatch {
  private next: { sequence: number; offset: number } | undefined;
  private readonly negatedSizes = new RecentMinimum(MEMORY_SECONDS);
  /**
   * The missed packets that were larger than any that arrive, their size, and by how many bytes
   * they outweigh what has arrived since.
   */
  private readonly missed = { packets: 0, payloadBytes: 0, leadBytes: 0, firstMissedAt: 0 };

  /** Undefined while all sizes arrive. */
  get blocked(): { firstMissedAt: number } | undefined {
    const { packets, firstMissedAt } = this.missed;
    return packets < MIN_MISSED_PACKETS ? undefined : { firstMissedAt };
  }

  /** `offset` counts the payload sent before; a beacon has no `payloadBytes`. */
  onPacket(
    wireSequence: number,
    offset: number,
    payloadBytes: number | undefined,
    now: number,
  ): void {
    const { missed } = this;
    const next = (this.next ??= { sequence: wireSequence, offset });
    const sequence = unwrapSequence(wireSequence, next.sequence);
    this.negatedSizes.add(-(payloadBytes ?? 0), now);
    const largest = -this.negatedSizes.value;
    const [packets, bytes] = [sequence - next.sequence, offset - next.offset];
    if (packets >= 0) {
      next.sequence = payloadBytes === undefined ? sequence : sequence + 1;
      next.offset = offset + (payloadBytes ?? 0);
    }

    if (packets > 0 && bytes > packets * largest && bytes <= packets * MAX_PAYLOAD_BYTES) {
      if (missed.packets === 0) missed.firstMissedAt = now;
      const counted = Math.min(packets, MAX_MISSED_PACKETS);
      missed.payloadBytes = bytes / packets;
      missed.packets += counted;
      missed.leadBytes = Math.min(
        missed.leadBytes + counted * missed.payloadBytes,
        MAX_MISSED_PACKETS * missed.payloadBytes,
      );
    }
    missed.leadBytes -= payloadBytes ?? 0;
    if (missed.leadBytes <= 0 || largest >= missed.payloadBytes)
      missed.packets = missed.leadBytes = 0;
  }
}

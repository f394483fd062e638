// In a multi-rate session a packet's tag follows from its sequence number. So a receiver knows the
// tags of the packets that it lost, and needs no sight of the IP header.

/** At high rates this many packets in a row share a tag, and can cross the kernel as one. */
export const RUN_PACKETS = 16;

/**
 * A packet's tag ÷ the highest tag of its stream, in [0, 1). Any 2ⁿ packets in a row that start at
 * a multiple of 2ⁿ have evenly spread shares. Their order is shuffled, or a queue that drops every
 * other packet would look like a filter.
 */
export function shareOf(sequence: number, inRuns: boolean): number {
  const index = inRuns ? Math.floor((sequence >>> 0) / RUN_PACKETS) : sequence >>> 0;
  let share = 0;
  // Each bit of the index, lowest first, is flipped or not by a hash of the bits above it.
  for (let bit = 0; bit < 12; bit++) {
    share = 2 * share + (((index >>> bit) ^ (hash((index >>> bit) | 1, bit) >>> 31)) & 1);
  }
  return (share + hash(index, 12) / 2 ** 32) / 2 ** 12;
}

function hash(value: number, salt: number): number {
  const mixed = Math.imul(value + (salt << 27), 0x9e3779b1);
  return Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b) >>> 0;
}

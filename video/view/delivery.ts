import { secondsBetween } from '../../wire/tfmcc/numbers.js';
import type { Stamp } from '../../wire/video/packets.js';

export interface SeenPacket {
  sequence: number;
  timestamp: number;
  arrivedAt: number;
}

export const seenPacket = ({ sequence, timestamp }: Stamp, arrivedAt: number): SeenPacket => ({
  sequence,
  timestamp,
  arrivedAt,
});

/**
 * The part of the sending rate that came through between two packets, with `arrivals` after the
 * first. Loss lowers it, and so does a queue that grows. A pause of the sender does not.
 */
export function deliveredRatio(first: SeenPacket, last: SeenPacket, arrivals: number): number {
  const sent = Math.max(arrivals, (last.sequence - first.sequence) | 0);
  const sendingSeconds = secondsBetween(first.timestamp, last.timestamp);
  const arrivingSeconds = last.arrivedAt - first.arrivedAt;
  const pace = arrivingSeconds > sendingSeconds ? sendingSeconds / arrivingSeconds : 1;
  return (arrivals / sent) * Math.max(0, pace);
}

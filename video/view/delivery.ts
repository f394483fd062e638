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

export interface Delivery {
  /** How long the packets took to arrive, and to send. */
  seconds: number;
  sentSeconds: number;
  /**
   * The part of the sending rate that came through. Loss lowers it, and so does a queue that grows.
   * A pause of the sender does not.
   */
  ratio: number;
}

/** What the path did between two packets, with `arrivals` after the first. */
export function deliveryBetween(first: SeenPacket, last: SeenPacket, arrivals: number): Delivery {
  const sent = Math.max(arrivals, (last.sequence - first.sequence) | 0);
  const sentSeconds = secondsBetween(first.timestamp, last.timestamp);
  const seconds = last.arrivedAt - first.arrivedAt;
  const pace = seconds > sentSeconds ? sentSeconds / seconds : 1;
  return { seconds, sentSeconds, ratio: (arrivals / sent) * Math.max(0, pace) };
}

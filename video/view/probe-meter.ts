import { most } from '../../math/statistics.js';
import { shareOf } from '../../wire/tfmcc/share.js';
import type { Stamp } from '../../wire/video/packets.js';
import { deliveryBetween, seenPacket, type SeenPacket } from './delivery.js';

const MIN_PACKETS = 4;
const MAX_PACKETS = 2 ** 16;
/** If no tag above this part of the probe's rate arrives, and the rest do, a filter has cut it. */
const CUT_RATIO = 0.85;
/** Where a queue loses some of the rest, the same holds if it is less likely than this by chance. */
const ACCIDENT = 0.05;

export interface RateProbeResult {
  sendingRate: number;
  carriedRate: number;
  wasFiltered: boolean;
}

/** Measures how much of a probe, a moment of sending at a higher rate, comes through. */
export class ProbeMeter {
  private packets: SeenPacket[] = [];
  private sendingRate = 0;

  get isUnderWay(): boolean {
    return this.packets.length > 0;
  }

  /** The first packet after a probe gives its result. */
  onPacket(stamp: Stamp, now: number): RateProbeResult | undefined {
    const { packets, sendingRate } = this;
    if (stamp.inProbe) {
      if (packets.length < MAX_PACKETS) packets.push(seenPacket(stamp, now));
      this.sendingRate = stamp.sendingRate;
      return undefined;
    }
    if (packets.length === 0) return undefined;
    this.packets = [];
    if (packets.length < MIN_PACKETS) return undefined;
    const last = packets[packets.length - 1];
    // A shaper lets the first packets through at once, so the first third says nothing.
    const skipped = Math.floor(packets.length / 3);
    const delivered = deliveryBetween(packets[skipped], last, packets.length - skipped - 1).ratio;
    const arrived = packets.length / (((last.sequence - packets[0].sequence) >>> 0) + 1);
    const highest = most(packets.map(({ sequence }) => shareOf(sequence, false)));
    const isNoAccident = arrived > CUT_RATIO * highest || highest ** packets.length < ACCIDENT;
    const wasFiltered = highest < CUT_RATIO && isNoAccident;
    const ratio = wasFiltered ? Math.min(delivered, highest) : delivered;
    return { sendingRate, carriedRate: ratio * sendingRate, wasFiltered };
  }
}

import { sum } from '../../math/statistics.js';
import type { VideoAnnouncement, Reservation } from '../../wire/video/packets.js';

/** The weight of each piece in a rendition's usual size. */
const GAIN = 0.25;

/** What the sender has announced of its renditions. Rates are bit/s of IP packets. */
export class AnnouncedLadder {
  /** The best rendition that is being sent, or −1. */
  top = -1;
  packetBytes = 1500;
  private present: Reservation[] = [];
  private usual: Reservation[] = [];
  private piece: number | undefined;

  get size(): number {
    return this.present.length;
  }

  onAnnouncement({ ladder, sending, piece, packetBytes }: VideoAnnouncement): void {
    this.top = sending - 1;
    this.packetBytes = packetBytes;
    this.present = ladder;
    if (piece === this.piece) return;
    this.usual = ladder.map((now, rendition) => {
      const before = this.piece === undefined ? now : (this.usual.at(rendition) ?? now);
      const blend = (key: keyof Reservation): number =>
        before[key] + GAIN * (now[key] - before[key]);
      return { sourceRate: blend('sourceRate'), reservedRate: blend('reservedRate') };
    });
    // Until the first piece, the sender announces no rates.
    if (ladder.some(({ reservedRate }) => reservedRate > 1000)) this.piece = piece;
  }

  /** Behind a backlog the next announcement may be seconds away, so symbols count as news too. */
  onSymbol(rendition: number): void {
    this.top = Math.max(this.top, rendition);
  }

  /** What a path must carry for a rendition's present piece: all below it, and its own symbols. */
  neededRate(rendition: number): number {
    return neededOf(this.present, rendition);
  }

  /** The same for the pieces to come, which may be no smaller than usual. */
  lastingRate(rendition: number): number {
    return Math.max(this.neededRate(rendition), neededOf(this.usual, rendition));
  }

  /** The best rendition that this rate carries, and the lowest if it carries none. */
  bestWithin(rate: number): number {
    return Math.max(
      0,
      this.present.findLastIndex((_, rendition) => this.neededRate(rendition) <= rate),
    );
  }
}

function neededOf(ladder: Reservation[], rendition: number): number {
  const below = ladder.slice(0, rendition).map(({ reservedRate }) => reservedRate);
  return sum(below) + (ladder.at(rendition)?.sourceRate ?? 0);
}

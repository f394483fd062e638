/** Loss events at most this many RTTs apart follow each other as closely as they can. */
const BURST_RTTS = 3;
/** They form a burst only if events used to be this many times further apart. */
const MIN_RARITY = 4;
/** During a burst the receiver asks for at most this part of what it receives. */
const BACK_OFF = 0.9;

/**
 * Ends a burst of loss events quickly. A filter or a policer drops packets for as long as the sender
 * is above its rate. TCP halves, and sees one loss event. TFMCC slows down so gently that it sees
 * eight in a row. Those replace its whole loss history, and the rate falls to a third of what the path
 * carries. So from the second event on, the receiver asks for less than is getting through.
 */
export class LossBurst {
  private lastEventAt = -Infinity;
  /** The mean time between loss events before the present burst. */
  private usualGapSeconds = 0;
  private limit = { rate: Infinity, expiresAt: -Infinity };

  /** `meanGapSeconds` is from the loss history before this event. Rates are in bit/s. */
  onLossEvent(now: number, rttSeconds: number, meanGapSeconds: number, receiveRate: number): void {
    const gapSeconds = now - this.lastEventAt;
    this.lastEventAt = now;
    if (gapSeconds > BURST_RTTS * rttSeconds) {
      this.usualGapSeconds = meanGapSeconds;
    } else if (this.usualGapSeconds > MIN_RARITY * BURST_RTTS * rttSeconds) {
      const rate = Math.min(this.limitAt(now), BACK_OFF * receiveRate);
      this.limit = { rate, expiresAt: now + BURST_RTTS * rttSeconds };
    }
  }

  /** The most to ask for; Infinity outside a burst. */
  limitAt(now: number): number {
    return now < this.limit.expiresAt ? this.limit.rate : Infinity;
  }
}

/**
 * As parts of the RTT at which the queue overflows: above FULL it counts as full, and below DRAINED
 * as drained.
 */
const FULL = 0.95;
const DRAINED = 0.8;
/** The RTT at which the queue overflows is a mean over our losses, each with this weight. */
const GAIN = 1 / 4;
/** With fewer packets an RTT, our own bursts move the RTT as much as a halving does. */
const MIN_WINDOW_PACKETS = 8;
/**
 * From this many packets per RTT, an overflow often misses a TCP flow too, so a miss counts as half
 * an event.
 */
const LARGE_WINDOW_PACKETS = 24;

/**
 * Notices that the queue overflowed although no packet of ours was lost. Beside one TCP flow, the
 * drop mostly hits the burst with which TCP widens its window: TCP halves, and we would not.
 */
export class MissedOverflow {
  private overflowRtt = Infinity;
  private wasFull = false;
  private hadLoss = false;
  private misses = 0;

  onLoss(rttSeconds: number): void {
    if (this.overflowRtt === Infinity) this.overflowRtt = rttSeconds;
    this.overflowRtt += GAIN * (rttSeconds - this.overflowRtt);
    this.wasFull = this.hadLoss = true;
  }

  /** True when a full queue has drained by as much as a large flow's halving does, with no loss. */
  onRtt(rttSeconds: number, windowPackets: number): boolean {
    this.wasFull ||= rttSeconds >= FULL * this.overflowRtt;
    if (!this.wasFull || rttSeconds > DRAINED * this.overflowRtt) return false;
    if (!this.hadLoss && windowPackets >= MIN_WINDOW_PACKETS)
      this.misses += windowPackets < LARGE_WINDOW_PACKETS ? 1 : 0.5;
    this.wasFull = this.hadLoss = false;
    if (this.misses < 1) return false;
    this.misses--;
    return true;
  }
}

import type { NeighborSample } from '../../probe/sample.js';

const SMOOTHING_SECONDS = 0.5;
/** A queue that delivers this part of its most is full, so what it loses it drops itself. */
const FULL_PART = 0.95;

/** What a queue has been delivering, tagged or not, and the most that it ever has. All in bit/s. */
export class CarriedRate {
  private readonly mean = { sent: 0, tagged: 0, untagged: 0 };
  private most = 0;

  get tagged(): number {
    return this.mean.tagged;
  }

  /** What it delivers now, as a part of the most. */
  get usedPart(): number {
    return (this.mean.tagged + this.mean.untagged) / this.most || 0;
  }

  add({
    sentBytes,
    spanSeconds,
    receivedBytes,
    receivedSeconds,
    competition,
  }: NeighborSample): void {
    const { mean } = this;
    if (!(spanSeconds > 0 && receivedSeconds > 0)) return;
    const weight = Math.min(1, receivedSeconds / SMOOTHING_SECONDS);
    const untaggedRate = competition ? (8 * competition.bytes) / competition.seconds : 0;
    mean.sent += weight * ((8 * sentBytes) / spanSeconds - mean.sent);
    mean.tagged += weight * ((8 * receivedBytes) / receivedSeconds - mean.tagged);
    mean.untagged += weight * (untaggedRate - mean.untagged);
    this.most = Math.max(this.most, mean.tagged + mean.untagged);
  }

  /** The tagged rate to send for it to deliver this part of its most, allowing for loss before it. */
  neededFor(part: number): number {
    const { sent, tagged, untagged } = this.mean;
    const kept = this.usedPart < FULL_PART ? Math.min(1, tagged / sent) || 1 : 1;
    return Math.max(0, part * this.most - untagged) / kept;
  }
}

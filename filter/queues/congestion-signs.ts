import { sum } from '../../math/statistics.js';
import type { DestinationSample } from '../../probe/sample.js';

/** Samples that are judged together, and how many of them must show loss. */
const WINDOW = 6;
const LOSSY_SAMPLES = 3;
const LEAST_LOSS_RATIO = 0.02;
/** Packets that go missing for less time than this may be one burst. */
const BURST_SECONDS = 1;
/**
 * A destination is not in a queue if that would have cost it this many packets, over this many
 * samples, and it missed less than this part of them.
 */
const SPARED = { packets: 20, samples: 4, part: 0.05 };
/** The probes' wait at which they are in some queue, and at which that queue is plainly congested. */
export const PROBE_WAIT = { queuedSeconds: 0.003, congestedSeconds: 0.02 };

/** The packets that a destination missed, and would have missed had it fared as others did. */
class LossComparison {
  private expectedPackets = 0;
  private missingPackets = 0;
  private samples = 0;

  get isSpared(): boolean {
    const { expectedPackets, missingPackets, samples } = this;
    const isTelling = expectedPackets > SPARED.packets && samples >= SPARED.samples;
    return isTelling && missingPackets < SPARED.part * expectedPackets;
  }

  add(expectedPackets: number, missingPackets: number): void {
    this.expectedPackets += expectedPackets;
    // A queue that drained earlier does not excuse what goes missing now.
    this.missingPackets = Math.max(0, this.missingPackets + missingPackets);
    if (expectedPackets > 0) this.samples++;
  }
}

/** How one destination has fared lately. Destinations that share a queue fare alike. */
export class CongestionSigns {
  heardAt = -Infinity;
  /** When it had last been losing for longer than a burst lasts. */
  floodedAt = -Infinity;
  private calmAt: number | undefined;
  private samples: DestinationSample[] = [];
  /** While others keep losing, its own late packets are set against those that come back. */
  private underLoss = new LossComparison();
  /** While the queue is under control, the others' packets are merely late now and then. */
  private always = new LossComparison();

  get bypassesProbe(): boolean {
    return this.samples.at(-1)?.bypassesProbe ?? false;
  }

  /** The part of its latest sample that is lost or late. */
  get latestShortfall(): number {
    const { missingPackets = 0, sentPackets = 0 } = this.samples.at(-1) ?? {};
    return Math.max(0, missingPackets) / Math.max(1, sentPackets);
  }

  /** More and more of its packets are missing. A burst's packets come back, and do not count. */
  get isLosing(): boolean {
    const missing = this.samples.map(({ missingPackets }) => missingPackets);
    const sentPackets = sum(this.samples.map((sample) => sample.sentPackets));
    const lossy = missing.filter((packets) => packets > 0).length;
    return lossy >= LOSSY_SAMPLES && sum(missing) > LEAST_LOSS_RATIO * sentPackets;
  }

  get isSpared(): boolean {
    return this.underLoss.isSpared || this.always.isSpared;
  }

  add(sample: DestinationSample, now: number): void {
    this.samples = [...this.samples, sample].slice(-WINDOW);
    if (!this.isLosing || now - this.heardAt > BURST_SECONDS) this.calmAt = now;
    else if (now - (this.calmAt ?? now) > BURST_SECONDS) this.floodedAt = now;
    this.heardAt = now;
  }

  /** Takes the shortfall of the others in its queue, during its latest sample. */
  compareWith(shortfall: number, areLosing: boolean): void {
    const { sentPackets, missingPackets, lostBytes } = this.samples[this.samples.length - 1];
    if (lostBytes > 0) return this.forgetComparison();
    if (areLosing) this.underLoss.add(shortfall * sentPackets, missingPackets);
    else this.underLoss = new LossComparison();
    if (missingPackets > 0) this.always = new LossComparison();
    else this.always.add(shortfall * sentPackets, 0);
  }

  forgetComparison(): void {
    this.underLoss = new LossComparison();
    this.always = new LossComparison();
  }
}

import { LOSS } from './constants.js';
import { surplus, type Losses } from './readings.js';

/** The loss that no cut cures. Only a drain probe can raise it, as a mean would count overflow. */
export class RandomLoss {
  ratio = 0;
  private since: Losses = { packets: 0, lostPackets: 0 };

  isExceededBy(losses: Losses): boolean {
    return surplus(losses, LOSS.margin * this.ratio + LOSS.tolerated) > LOSS.deviations;
  }

  /** Takes packets that were sent below the link's rate. */
  set({ packets, lostPackets }: Losses): void {
    this.ratio = packets > 0 ? Math.min(LOSS.mostRandom, lostPackets / packets) : 0;
    this.since = { packets: 0, lostPackets: 0 };
  }

  /** Follows the loss down. */
  observe({ packets, lostPackets }: Losses): void {
    const { since } = this;
    const keep = Math.exp(-packets / Math.max(LOSS.memoryPackets, 10 * packets));
    since.packets = keep * since.packets + packets;
    since.lostPackets = keep * since.lostPackets + lostPackets;
    if (surplus(since, this.ratio) < -LOSS.deviations) this.set(since);
  }
}

import { STANDING_SECONDS } from '../evidence.js';
import { CAPACITY, ONSET } from './constants.js';

/** One spell of cutting, from the first cut until the filter opens again. */
export class Episode {
  private neededAt: number;

  /** `meanLoad` is the tagged bit/s offered, on average over the last 3 s of the episode. */
  constructor(
    private readonly startedAt: number,
    private meanLoad: number,
  ) {
    this.neededAt = startedAt;
  }

  /** Takes one reading. `isCutting` says that the level is below some flow's rate. */
  update(offeredRate: number, isCutting: boolean, seconds: number, now: number): void {
    const memorySeconds = Math.min(STANDING_SECONDS, Math.max(1, now - this.startedAt) / 2);
    this.meanLoad += Math.min(1, seconds / memorySeconds) * (offeredRate - this.meanLoad);
    if (isCutting) this.neededAt = now;
  }

  isUnneeded(now: number): boolean {
    return now - this.neededAt > CAPACITY.unneededSeconds;
  }

  /** The load fits on average, and has either ended soon or come back as one more burst. */
  wasBurst(offeredRate: number, capacity: number, now: number): boolean {
    const isBrief = now - this.startedAt < STANDING_SECONDS;
    return this.meanLoad < ONSET.fittingPart * capacity && (isBrief || offeredRate > capacity);
  }
}

import { STANDING_SECONDS } from '../evidence.js';
import { CAPACITY, ONSET } from './constants.js';

/** One spell of cutting, from the first cut until the filter opens again. */
export class Episode {
  private neededAt: number;

  /** The tagged load divided by the capacity of the time, on average over the last 3 s or less. */
  private meanLoad: number | undefined;

  constructor(private readonly startedAt: number) {
    this.neededAt = startedAt;
  }

  /** Takes one reading. `isCutting` says that the level is below some flow's rate. */
  update(load: number, isCutting: boolean, seconds: number, now: number): void {
    const memorySeconds = Math.min(STANDING_SECONDS, Math.max(1, now - this.startedAt) / 2);
    this.meanLoad ??= load;
    this.meanLoad += Math.min(1, seconds / memorySeconds) * (load - this.meanLoad);
    if (isCutting) this.neededAt = now;
  }

  isUnneeded(now: number): boolean {
    return now - this.neededAt > CAPACITY.unneededSeconds;
  }

  /** The load fits on average, and has either ended soon or come back as one more burst. */
  wasBurst(load: number, now: number): boolean {
    const isBrief = now - this.startedAt < STANDING_SECONDS;
    return (this.meanLoad ?? load) < ONSET.fittingPart && (isBrief || load > 1);
  }
}

import { UsageError } from '../../config/errors.js';

/** For one link in one run. */
export const MAX_STEPS = 1_000_000;

export interface RateStep {
  atSeconds: number;
  /** 0 in an outage. */
  bitsPerSecond: number;
}

/** A link's capacity over time, as a file has recorded it. */
export class Recording {
  private readonly byDuration = new Map<number, RateStep[]>();

  constructor(
    readonly meanBitsPerSecond: number,
    /** In order of time, from 0. There may be no end to them. */
    private readonly steps: () => Iterable<RateStep>,
  ) {}

  /** The changes of rate in a run of this length. The variants of a scenario share one list. */
  stepsUntil(durationSeconds: number): RateStep[] {
    const known = this.byDuration.get(durationSeconds);
    if (known) return known;
    const steps: RateStep[] = [];
    for (const step of this.steps()) {
      if (step.atSeconds >= durationSeconds) break;
      if (step.bitsPerSecond !== steps.at(-1)?.bitsPerSecond) steps.push(step);
      if (steps.length <= MAX_STEPS) continue;
      throw new UsageError(`its rate changes over ${MAX_STEPS} times in a run; shorten the run`);
    }
    this.byDuration.set(durationSeconds, steps);
    return steps;
  }
}

/** A piece of a file, short enough for an error message and safe to print. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 30 ? `${text.slice(0, 30)}…` : text);
}

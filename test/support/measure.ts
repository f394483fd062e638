import { StallWatch, STALL_SECONDS } from './stall-watch.js';

const MAX_RUNS = 3;

/**
 * Runs a measurement with its assertions. If it fails, and the machine stalled while it ran, it
 * says so and runs again. A failure on a machine that kept time is final.
 */
export async function againIfStalled<T>(
  measurement: () => Promise<T>,
  beforeAgain: (notice: string) => Promise<void> | void,
  watch = (): Pick<StallWatch, 'stop'> => new StallWatch(),
): Promise<T> {
  for (let run = 1; ; run++) {
    const stalls = watch();
    const [outcome] = await Promise.allSettled([Promise.resolve().then(measurement)]);
    const seconds = await stalls.stop();
    if (outcome.status === 'fulfilled') return outcome.value;
    if (seconds < STALL_SECONDS || run === MAX_RUNS) throw outcome.reason;
    const failure = String(outcome.reason).slice(0, 300);
    await beforeAgain(
      `the machine stalled for ${seconds.toFixed(2)} s, so run ${run} is void (${failure})`,
    );
  }
}

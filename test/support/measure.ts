import { AsyncLocalStorage } from 'node:async_hooks';
import { StallWatch, STALL_SECONDS } from './stall-watch.js';

const MAX_RUNS = 3;
const stallsOfRun = new AsyncLocalStorage<string[]>();

/** For a program of the measurement under way that has found the machine too busy. */
export function noteStall(evidence: string): void {
  stallsOfRun.getStore()?.push(evidence);
}

/**
 * Runs a measurement with its assertions. If it fails, and the machine stalled while it ran, it
 * says so and runs again. A failure on a machine that kept time is final.
 */
export async function againIfStalled<T>(
  measurement: () => Promise<T>,
  beforeAgain: (notice: string) => Promise<void> | void,
  startWatch = (): Pick<StallWatch, 'stop'> => new StallWatch(),
): Promise<T> {
  for (let run = 1; ; run++) {
    const [watch, stalls] = [startWatch(), [] as string[]];
    const [outcome] = await Promise.allSettled([
      stallsOfRun.run(stalls, async () => measurement()),
    ]);
    const seconds = await watch.stop();
    if (outcome.status === 'fulfilled') return outcome.value;
    if (seconds >= STALL_SECONDS) stalls.push(`The machine stalled for ${seconds.toFixed(2)} s.`);
    if (stalls.length === 0 || run === MAX_RUNS) throw outcome.reason;
    await beforeAgain(`${stalls[0]} Run ${run} is void: ${String(outcome.reason).slice(0, 300)}`);
  }
}

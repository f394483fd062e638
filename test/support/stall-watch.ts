import { Worker } from 'node:worker_threads';

/** A pause this long empties or overflows the queues that scenarios use. */
export const STALL_SECONDS = 0.05;
const NAP_MS = 10;

// It does nothing but sleep, so a late waking is the machine's doing and never this process's.
const SLEEPER = `
const { workerData: worstMs } = require('node:worker_threads');
const never = new Int32Array(new SharedArrayBuffer(4));
for (let before = performance.now(); ; ) {
  Atomics.wait(never, 0, 0, ${NAP_MS});
  const now = performance.now();
  worstMs[0] = Math.max(worstMs[0], now - before - ${NAP_MS});
  before = now;
}`;

/** Notices when the machine leaves a thread waiting for a processor. */
export class StallWatch {
  private readonly worstMs = new Float64Array(new SharedArrayBuffer(8));
  private readonly sleeper = new Worker(SLEEPER, {
    eval: true,
    execArgv: [],
    workerData: this.worstMs,
  });

  /** Returns the longest stall, in seconds. */
  async stop(): Promise<number> {
    await this.sleeper.terminate();
    return this.worstMs[0] / 1000;
  }
}

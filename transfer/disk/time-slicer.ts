import { setImmediate as nextTurn } from 'node:timers/promises';

const SLICE_MILLISECONDS = 1;

/** For work that must be finished once it has begun. */
export const UNSTOPPABLE: AbortSignal = new AbortController().signal;

/** Keeps a long run of synchronous file work from holding up packets and timers. */
export class TimeSlicer {
  private dueAt = 0;

  constructor(private readonly signal: AbortSignal) {}

  /**
   * Call between steps. It lets the event loop turn when that is due, and throws after an abort.
   */
  async pause(): Promise<void> {
    if (performance.now() >= this.dueAt) {
      await nextTurn();
      this.dueAt = performance.now() + SLICE_MILLISECONDS;
    }
    this.signal.throwIfAborted();
  }
}

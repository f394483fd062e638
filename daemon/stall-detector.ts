/** A wake-up that comes this much after its time follows a stall. */
const STALL_SECONDS = 0.15;
/** So many stalls in a row make the daemon late. One or two are an accident. */
const STALLS_IN_A_ROW = 3;
/** It is punctual again once it has run for this long without one. */
const RECOVERY_SECONDS = 2;

/**
 * Tells whether the daemon gets to run often enough to steer. A stall is a time in which it was not
 * running: starved of CPU, swapped out, or in a paused virtual machine. Stalls are in a row when the
 * daemon ran between them for less time than the later one lasted.
 */
export class StallDetector {
  stalls = 0;
  private stallsInARow = 0;
  private wokeAt: number | undefined;
  private stallEndedAt = -Infinity;

  get isLate(): boolean {
    return this.stallsInARow >= STALLS_IN_A_ROW;
  }

  /** Call from every timer. `periodSeconds` is that of the most frequent one. */
  wake(now: number, periodSeconds: number): void {
    const previousAt = this.wokeAt ?? now;
    this.wokeAt = now;
    const [ranSeconds, gapSeconds] = [previousAt - this.stallEndedAt, now - previousAt];
    if (gapSeconds - periodSeconds > STALL_SECONDS) {
      this.stalls++;
      this.stallsInARow = this.isLate || ranSeconds < gapSeconds ? this.stallsInARow + 1 : 1;
      this.stallEndedAt = now;
    } else if (now - this.stallEndedAt > RECOVERY_SECONDS) this.stallsInARow = 0;
  }
}

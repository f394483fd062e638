/** A tick that comes more than this many intervals after the last one is late. */
const LATE_INTERVALS = 1.5;

/**
 * A clock that stops while the daemon is stalled. Silence is timed by it: a neighbour that was not
 * asked, or whose answer was not read, has not been silent.
 */
export class AwakeClock {
  private secondsAtTick = 0;

  constructor(private tickedAt: number) {}

  read(now: number, intervalSeconds: number): number {
    return this.secondsAtTick + Math.min(now - this.tickedAt, LATE_INTERVALS * intervalSeconds);
  }

  tick(now: number, intervalSeconds: number): number {
    this.secondsAtTick = this.read(now, intervalSeconds);
    this.tickedAt = now;
    return this.secondsAtTick;
  }
}

const IDLE_SECONDS = 5;
const IDLE_INTERVAL_SECONDS = 1;

/**
 * Says which intervals a link's control loop may skip. With no tagged traffic there is nothing to
 * count or steer, and one turn a second is enough to know that the neighbour lives.
 */
export class IdleBackoff {
  private offeredPackets = 0;
  private busyAt: number;
  private workedAt: number;
  private skippedAt = -Infinity;

  constructor(
    now: number,
    /** Traffic is back, and the link was last seen idle at `idleAt`, since the last turn. */
    private readonly onWake: (idleAt: number) => void,
  ) {
    this.busyAt = this.workedAt = now;
  }

  /** Call once an interval. `calm` is false while the neighbour owes an answer. */
  skips(now: number, offeredPackets: number, calm: boolean): boolean {
    if (offeredPackets !== this.offeredPackets) {
      this.offeredPackets = offeredPackets;
      this.busyAt = now;
      if (this.skippedAt > this.workedAt) this.onWake(this.skippedAt);
    }
    const skips =
      calm && now - this.busyAt > IDLE_SECONDS && now - this.workedAt < IDLE_INTERVAL_SECONDS;
    if (skips) this.skippedAt = now;
    else this.workedAt = now;
    return skips;
  }
}

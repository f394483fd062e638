const IDLE_SECONDS = 5;
const IDLE_INTERVAL_SECONDS = 1;

/**
 * Says which intervals a link's control loop may skip. With no tagged traffic there is nothing to
 * count or steer, and one turn a second is enough to know that the neighbour lives.
 */
export class IdleBackoff {
  private offeredPackets = 0;
  private busySeconds: number;
  private workedSeconds: number;
  private skippedSeconds = -Infinity;

  constructor(
    nowSeconds: number,
    /** Traffic is back, and the link was last seen idle at `idleSeconds`, since the last turn. */
    private readonly onWake: (idleSeconds: number) => void,
  ) {
    this.busySeconds = this.workedSeconds = nowSeconds;
  }

  /** Call once an interval. `calm` is false while the neighbour owes an answer. */
  skips(nowSeconds: number, offeredPackets: number, calm: boolean): boolean {
    if (offeredPackets !== this.offeredPackets) {
      this.offeredPackets = offeredPackets;
      this.busySeconds = nowSeconds;
      if (this.skippedSeconds > this.workedSeconds) this.onWake(this.skippedSeconds);
    }
    const skips =
      calm &&
      nowSeconds - this.busySeconds > IDLE_SECONDS &&
      nowSeconds - this.workedSeconds < IDLE_INTERVAL_SECONDS;
    if (skips) this.skippedSeconds = nowSeconds;
    else this.workedSeconds = nowSeconds;
    return skips;
  }
}

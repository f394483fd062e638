/** Both ends wake at least twenty times a second, so a longer gap means that the process stood still. */
const STALL_SECONDS = 0.15;

/** Node runs overdue timers before it reads sockets, so after a stall a timer sees old news. */
export class StallWatch {
  private lastAt = Infinity;
  private wasStalled = false;

  /** Never true twice in a row, so that a process that is always late still gets its work done. */
  hasJustEnded(now: number): boolean {
    this.wasStalled = !this.wasStalled && now - this.lastAt > STALL_SECONDS;
    this.lastAt = now;
    return this.wasStalled;
  }
}

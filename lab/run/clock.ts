import { setTimeout as sleep } from 'node:timers/promises';

/** The time of one run, in seconds from its start. */
export class WallClock {
  /** The longest that this process overslept: the sign of a machine with too much to do. */
  worstStallSeconds = 0;
  private readonly originMs: number;

  /** The run starts `leadSeconds` from now, which leaves time to open sockets. */
  constructor(
    readonly signal: AbortSignal,
    leadSeconds: number,
  ) {
    this.originMs = performance.now() + 1000 * leadSeconds;
  }

  now(): number {
    return (performance.now() - this.originMs) / 1000;
  }

  ofUnixSeconds(unixSeconds: number): number {
    return this.now() + unixSeconds - Date.now() / 1000;
  }

  /** Rejects when the run is called off. */
  async until(seconds: number): Promise<void> {
    this.signal.throwIfAborted();
    for (let left; (left = seconds - this.now()) > 0;) {
      await sleep(Math.ceil(1000 * left), undefined, { signal: this.signal });
      this.worstStallSeconds = Math.max(this.worstStallSeconds, this.now() - seconds);
    }
  }

  /** Reads something at `from`, every `step` after that, and at `to`. */
  async every(step: number, from: number, to: number, read: () => unknown): Promise<void> {
    for (let due = from; ; due = from + step * (Math.floor((this.now() - from) / step) + 1)) {
      await this.until(Math.min(due, to));
      const last = this.now() >= to;
      await read();
      if (last) return;
    }
  }
}

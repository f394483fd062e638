import type { LinkSample } from '../probe/sample.js';

/** One kind of delay, less the lowest value that it has had. */
export class Excess {
  private recent: number[] = [];

  constructor(private base = Infinity) {}

  /** Infinity without a reading. */
  add(seconds: number | undefined): number {
    if (seconds === undefined) return Infinity;
    this.recent = [...this.recent.slice(-2), seconds];
    this.base = Math.min(this.base, seconds);
    return seconds - this.base;
  }

  rebase(): void {
    this.base = Math.min(...this.recent);
  }
}

/** Reads the wait in a link's queue from the delay of its probes. */
export class QueueGauge {
  seconds = 0;
  // Each can only overstate the wait: the round trip by a queue on the way back, the one-way
  // delay by the drift or restart of a clock.
  private readonly roundTrip = new Excess();
  private readonly oneWay = new Excess();

  update({ rttSeconds, transitSeconds, queueDelaySeconds = 0 }: LinkSample): void {
    const probed = Math.min(this.roundTrip.add(rttSeconds), this.oneWay.add(transitSeconds));
    this.seconds = probed < Infinity ? probed : queueDelaySeconds;
  }

  /** Declares the present delay to be that of an empty queue. */
  rebase(): void {
    this.roundTrip.rebase();
    this.oneWay.rebase();
    this.seconds = 0;
  }
}

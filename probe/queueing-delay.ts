import type { LinkSample } from './sample.js';

/** One kind of delay, measured from its base: the lowest value that it has had. */
export class DelayAboveBase {
  private recent: number[] = [];

  constructor(private baseSeconds = Infinity) {}

  /** Returns how far this reading is above the base, or Infinity if there is no reading. */
  add(seconds: number | undefined): number {
    if (seconds === undefined) return Infinity;
    this.recent = [...this.recent.slice(-2), seconds];
    this.baseSeconds = Math.min(this.baseSeconds, seconds);
    return seconds - this.baseSeconds;
  }

  /** Takes the lowest of the last three readings as the new base. */
  rebase(): void {
    this.baseSeconds = Math.min(...this.recent);
  }

  copyFrom(other: DelayAboveBase): void {
    this.baseSeconds = other.baseSeconds;
  }
}

/** How long the latest probe waited in queues on its way to the neighbour. */
export class QueueingDelay {
  seconds = 0;
  // Each of the two can only overstate the wait, so the lower one counts. The round trip includes
  // any queue on the way back, and the one-way delay any drift or restart of a clock.
  private readonly roundTrip = new DelayAboveBase();
  private readonly oneWay = new DelayAboveBase();

  update(sample: Pick<LinkSample, 'rttSeconds' | 'transitSeconds' | 'queueDelaySeconds'>): void {
    const { rttSeconds, transitSeconds, queueDelaySeconds = 0 } = sample;
    const probed = Math.min(this.roundTrip.add(rttSeconds), this.oneWay.add(transitSeconds));
    this.seconds = probed < Infinity ? probed : queueDelaySeconds;
  }

  /** Declares the present delay to be that of an empty queue. */
  rebase(): void {
    this.roundTrip.rebase();
    this.oneWay.rebase();
    this.seconds = 0;
  }

  /** Takes over the base delay that another has learned on the same path. */
  copyFrom(other: QueueingDelay): void {
    this.roundTrip.copyFrom(other.roundTrip);
    this.oneWay.copyFrom(other.oneWay);
  }
}

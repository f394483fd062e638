import type { NeighborSample } from '../../probe/sample.js';
import type { Address } from '../../wire/ip/address.js';
import {
  beyond,
  QUEUE_SECONDS,
  WaitGauge,
  type EarlierQueue,
  type NeighborReading,
} from './attribution.js';
import type { Neighbor } from './neighbor.js';
import { SwitchQueue } from './switch-queue.js';

const OVERLOAD_LOSS = 0.25;

/** The part of a segment that leads to one neighbour alone. As a rule it is a switch's port. */
export class PortQueue extends SwitchQueue {
  readonly neighbors: readonly Neighbor[];
  /** Whether the last probe met a queue or loss beyond the router's own qdisc. */
  showsCongestion = false;
  /** Whether so much was then being lost that the next probes may not arrive. */
  isOverloaded = false;
  /** What the neighbour has said that it hears. While it is silent, `heard` may hold guesses too. */
  confirmed: ReadonlySet<Address> = new Set();
  private readonly gauge: WaitGauge;

  constructor(readonly neighbor: Neighbor) {
    super();
    this.neighbors = [neighbor];
    const { rttSeconds, transitSeconds } = neighbor.firstDelay;
    this.gauge = new WaitGauge(rttSeconds, transitSeconds);
  }

  /** What a sample says of the way from the router's qdisc to this neighbour. */
  read(sample: NeighborSample, atEgress: EarlierQueue): NeighborReading {
    const reading = beyond(this.gauge.read(sample), atEgress);
    const isSlowed = reading.waitSeconds > QUEUE_SECONDS || reading.sample.lossRatio > 0;
    this.showsCongestion = isSlowed && reading.sample.sentBytes > 0;
    this.isOverloaded = reading.sample.lossRatio > OVERLOAD_LOSS;
    return reading;
  }
}

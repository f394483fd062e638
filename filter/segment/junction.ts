import { sum } from '../../math/statistics.js';
import { OfferedLoad } from '../../threshold/offered-load.js';
import type { Address } from '../../wire/address.js';
import type { Demand } from '../demand.js';
import { QUEUE_SECONDS, type Reading } from './attribution.js';
import type { Branch } from './branch.js';
import { Traffic, type Cuts } from './traffic.js';

/** The cap lies this far above the equal share, so that it leaves the steering to the branches. */
const SLACK = 1.02;
/** It stays this long after the queue has gone: the time that the others need to take the room. */
const HOLD_SECONDS = 2;
/** Of each reading in the mean of what it carries. */
const WEIGHT = 0.3;

/**
 * A bottleneck that several branches share, such as a link between two switches. Their own
 * thresholds fill it without overflow, but in whatever parts they happen to have. So it caps those
 * that have more than an equal share, and the others then find the room.
 */
export class Junction {
  heard: ReadonlySet<Address> = new Set();
  /** Every neighbour is behind it, so a host with no responder is taken to be too. */
  coversAll = false;
  private readonly traffic = new Traffic();
  private readonly offered: OfferedLoad;
  private passed = { seconds: NaN, bytes: 0, rate: 0 };
  private carried = { seconds: -Infinity, rate: Infinity };

  constructor(
    readonly members: ReadonlySet<Branch>,
    b0: number,
  ) {
    this.offered = new OfferedLoad({ b0 });
  }

  /** The bit/s that each flow may have; Infinity while it is not full. */
  capAt(nowSeconds: number): number {
    if (nowSeconds - this.carried.seconds > HOLD_SECONDS) return Infinity;
    return this.offered.flowRateFor(SLACK * this.carried.rate);
  }

  count(demands: ReadonlyMap<Address, Demand>, cuts: Cuts, nowSeconds: number): void {
    const { traffic, passed } = this;
    traffic.count(this.heard, demands, cuts, 0);
    this.offered.record(nowSeconds, traffic.offered.read(), this.capAt(nowSeconds));
    const rate = (8 * (traffic.passedBytes - passed.bytes)) / (nowSeconds - passed.seconds) || 0;
    this.passed = { seconds: nowSeconds, bytes: traffic.passedBytes, rate };
  }

  onReadings(readings: ReadonlyMap<Branch, Reading>, nowSeconds: number): void {
    const present = [...readings].filter(([branch]) => this.members.has(branch));
    const isFull =
      present.every(([, { waitSeconds }]) => waitSeconds > QUEUE_SECONDS) ||
      present.every(([, { sample }]) => sample.lossRatio > 0);
    const delivered = present.map(
      ([, { sample }]) => (8 * sample.receivedBytes) / sample.receivedSeconds,
    );
    // A group that several get crosses it once, and some may have missed this reading.
    const kept = sum(delivered) / sum(present.map(([branch]) => branch.passedRate));
    // Where others may be causing the loss, a cap that made up for it would hand them the link.
    const rate = this.passed.rate * (this.coversAll ? kept : 1);
    if (!isFull || !(rate > 0 && rate < Infinity)) return;
    const before = nowSeconds - this.carried.seconds > HOLD_SECONDS ? rate : this.carried.rate;
    this.carried = { seconds: nowSeconds, rate: before + WEIGHT * (rate - before) };
  }
}

import { least, sum } from '../../math/statistics.js';
import { OfferedLoad } from '../../threshold/offered-load.js';
import type { Address } from '../../wire/ip/address.js';
import type { Demand } from '../demand.js';
import type { Reading } from './attribution.js';
import type { Branch } from './branch.js';
import { Traffic, type Cuts } from './traffic.js';

/** It is kept this full, so that the branches see no queue but their own ports'. */
const USE = 0.99;
/** A wait this long in this many readings is a queue. A single one may be a packet in service. */
const FULL = { seconds: 0.004, readings: 2 };
/** A longer queue is drained in this time, by a cut of at most this part. */
const DRAIN = { seconds: 1, most: 0.2 };
/** Of each reading in the mean of what it carries. */
const WEIGHT = 0.3;
/** While there is room, each reading raises the rate by this part more than the last did. */
const STEP = 0.002;
/** A rate this far above the load says nothing any more. */
const OUTGROWN = 1.3;

/**
 * A bottleneck that several branches share, such as a link between two switches. Their own
 * thresholds fill it without overflow, but in whatever parts they happen to have. So it caps those
 * that have more than an equal share, and the others then find the room.
 */
export class SharedBottleneck {
  heard: ReadonlySet<Address> = new Set();
  private readonly traffic = new Traffic();
  private readonly offered: OfferedLoad;
  private passed = { seconds: NaN, bytes: 0, rate: 0 };
  /** The members' bit/s that it carries, and the most that it has carried while full. */
  private rate = Infinity;
  private peakRate = 0;
  private waitSeconds = 0;
  /** Readings in a row. */
  private spell = { full: 0, roomy: 0 };

  constructor(
    readonly members: ReadonlySet<Branch>,
    b0: number,
  ) {
    this.offered = new OfferedLoad({ b0 });
  }

  /** The bit/s that each flow may have; Infinity while all of them fit. */
  get cap(): number {
    const { offered } = this;
    const drain = Math.max(0, this.waitSeconds - FULL.seconds) / DRAIN.seconds;
    const level = offered.flowRateFor((USE - Math.min(DRAIN.most, drain)) * this.rate);
    // Others may be filling it, and would take each cut. Only a branch's trial can tell.
    const proven = least([...this.members].map((one) => one.bottleneck?.usableRate ?? Infinity));
    return Math.max(level, Math.min(proven, offered.flowRateFor(this.peakRate)));
  }

  count(demands: ReadonlyMap<Address, Demand>, cuts: Cuts, nowSeconds: number): void {
    const { traffic, passed } = this;
    traffic.count(this.heard, demands, cuts, 0);
    this.offered.record(nowSeconds, traffic.offered.read(), this.cap);
    const rate = (8 * (traffic.passedBytes - passed.bytes)) / (nowSeconds - passed.seconds) || 0;
    this.passed = { seconds: nowSeconds, bytes: traffic.passedBytes, rate };
  }

  onReadings(readings: ReadonlyMap<Branch, Reading>): void {
    const present = [...readings].filter(([branch]) => this.members.has(branch));
    if (present.length === 0) return;
    this.waitSeconds = least(present.map(([, { waitSeconds }]) => waitSeconds));
    const isFull =
      this.waitSeconds > FULL.seconds || present.every(([, { sample }]) => sample.lossRatio > 0);
    const { full, roomy } = this.spell;
    this.spell = isFull ? { full: full + 1, roomy: 0 } : { full: 0, roomy: roomy + 1 };
    if (!isFull) this.search();
    else if (this.spell.full >= FULL.readings) this.measure(present);
  }

  private search(): void {
    this.rate *= 1 + STEP * this.spell.roomy;
    if (this.rate > OUTGROWN * this.offered.total) this.rate = Infinity;
  }

  private measure(present: [Branch, Reading][]): void {
    const delivered = present.map(
      ([, { sample }]) => (8 * sample.receivedBytes) / sample.receivedSeconds,
    );
    // A group that several get crosses it once, and some may have missed this reading.
    const kept = sum(delivered) / sum(present.map(([branch]) => branch.passedRate));
    const rate = this.passed.rate * kept;
    if (!(rate > 0 && rate < Infinity)) return;
    this.rate = this.rate < Infinity ? this.rate + WEIGHT * (rate - this.rate) : rate;
    this.peakRate = Math.max(this.peakRate, Math.min(this.rate, rate));
  }
}

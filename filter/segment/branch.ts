import type { NeighborSample } from '../../probe/sample.js';
import type { Address } from '../../wire/ip/address.js';
import { Bottleneck } from '../bottleneck.js';
import type { Demand } from '../demand.js';
import type { LinkSettings } from '../settings.js';
import {
  beyond,
  Gauge,
  QUEUE_SECONDS,
  scaled,
  withWait,
  type Common,
  type Reading,
} from './attribution.js';
import { livenessOf, type Neighbor } from './neighbor.js';
import { Traffic, type Cuts } from './traffic.js';

/** The way from a router's qdisc to one neighbour on its segment, and what is sent along it. */
export class Branch {
  /** The destinations whose packets reach the neighbour. */
  heard: ReadonlySet<Address> = new Set();
  showsCongestion = false;
  /** What the filter passed into it between its last two probes. */
  passedRate = 0;
  /** Made with its first traffic: most neighbours on a large segment have none. */
  private load: { bottleneck: Bottleneck; traffic: Traffic } | undefined;
  private readonly gauge = new Gauge();
  private last = { seconds: NaN, passedBytes: 0, allowedBytes: 0 };
  private allowedShare = 1;

  constructor(readonly neighbor: Neighbor) {}

  get bottleneck(): Bottleneck | undefined {
    return this.load?.bottleneck;
  }

  count(demands: ReadonlyMap<Address, Demand>, cuts: Cuts): void {
    this.load?.traffic.count(this.heard, demands, cuts, this.load.bottleneck.k);
  }

  /** Call when the neighbour is probed. `packetBytes` is the mean on the link. */
  tick(nowSeconds: number, packetBytes: number, settings: LinkSettings): void {
    const load = this.startIfNeeded(settings, nowSeconds);
    if (!load) return;
    const { offered, passedBytes, allowedBytes } = load.traffic;
    const { last } = this;
    this.passedRate = (8 * (passedBytes - last.passedBytes)) / (nowSeconds - last.seconds) || 0;
    this.allowedShare = (allowedBytes - last.allowedBytes) / (passedBytes - last.passedBytes) || 1;
    this.last = { seconds: nowSeconds, passedBytes, allowedBytes };
    load.bottleneck.tick(nowSeconds, {
      offeredBytes: offered.read(),
      passed: { packets: Math.round(allowedBytes / packetBytes), bytes: allowedBytes },
      neighbor: livenessOf([this.neighbor], nowSeconds),
    });
  }

  /** Returns the part of the sample that is this branch's, by which it is steered. */
  onSample(
    sample: NeighborSample,
    atEgress: Common,
    settings: LinkSettings,
    nowSeconds: number,
  ): Reading {
    const reading = beyond(this.gauge.read(sample), atEgress);
    const isSlowed = reading.waitSeconds > QUEUE_SECONDS || reading.sample.lossRatio > 0;
    this.showsCongestion = isSlowed && reading.sample.sentBytes > 0;
    const bottleneck = this.startIfNeeded(settings, nowSeconds)?.bottleneck;
    if (bottleneck?.measured.samples === 0) {
      // It starts late, and would take the queue that it finds for the length of the path.
      const idle = { ...scaled(withWait(reading, 0).sample, 0), spanSeconds: 0, lossRatio: 0 };
      bottleneck.onSample(idle, nowSeconds);
    }
    const isOverrun = settings.follow === 'fastest' && this.allowedShare < 1;
    bottleneck?.onSample((isOverrun ? this.asIfObeyed(reading) : reading).sample, nowSeconds);
    return reading;
  }

  private startIfNeeded(settings: LinkSettings, nowSeconds: number): Branch['load'] {
    if (this.heard.size === 0) return this.load;
    return (this.load ??= {
      bottleneck: new Bottleneck(settings, nowSeconds),
      traffic: new Traffic(),
    });
  }

  /** No K of its own can empty a queue that a faster neighbour's groups overrun. */
  private asIfObeyed({ sample, waitSeconds }: Reading): Reading {
    const obeyed = scaled(sample, this.allowedShare);
    const receivedBytes = Math.min(obeyed.sentBytes, sample.receivedBytes);
    const lossRatio = 1 - receivedBytes / obeyed.sentBytes || 0;
    return withWait({ sample: { ...obeyed, receivedBytes, lossRatio }, waitSeconds }, 0);
  }
}

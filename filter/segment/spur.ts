import type { DestinationLoads } from '../../ceiling/loads.js';
import type { NeighborSample } from '../../probe/sample.js';
import type { Address } from '../../wire/address.js';
import { Bottleneck, type BottleneckSettings } from '../bottleneck.js';
import { addWithheld, type Demand } from '../demand.js';
import { TagSpread } from '../tag-spread.js';
import { WaitGauge } from './attribution.js';
import { livenessOf, type Neighbor } from './neighbor.js';

/** The part of a segment that leads to one neighbour alone, such as its port on a switch. */
export class Spur {
  /** The destinations whose packets reach the neighbour. */
  readonly heard = new Set<Address>();
  readonly gauge = new WaitGauge();
  lastWait = { seconds: NaN, readSeconds: -Infinity };
  /** Made with the neighbour's first traffic: most on a large segment have none. */
  private load: { bottleneck: Bottleneck; offered: TagSpread } | undefined;
  private readonly passed = { packets: 0, bytes: 0 };
  /** Since its last turn: what passed the filter, and what its own K would have let pass. */
  private recent = { passedBytes: 0, allowedBytes: 0 };
  private allowedShare = 1;

  constructor(readonly neighbor: Neighbor) {}

  get bottleneck(): Bottleneck | undefined {
    return this.load?.bottleneck;
  }

  /** Takes the last interval's traffic. Each destination was cut at `limit`, and by others at `cut`. */
  count(
    demands: ReadonlyMap<Address, Demand>,
    tagsOf: (destination: Address) => { limit: number; cut: number },
  ): void {
    if (!this.load) return;
    const { bottleneck, offered } = this.load;
    const { k } = bottleneck;
    for (const destination of this.heard) {
      const row = demands.get(destination);
      if (!row) continue;
      const { limit, cut } = tagsOf(destination);
      const { offeredBytes, passedBytes, highestTag } = row;
      const passedTag = Math.min(limit, highestTag);
      offered.add(passedBytes, 0, passedTag, cut);
      offered.add(offeredBytes - passedBytes, passedTag, highestTag, cut);
      addWithheld(offered, row, cut);
      this.recent.passedBytes += passedBytes;
      this.recent.allowedBytes += k < passedTag ? (passedBytes * k) / passedTag : passedBytes;
    }
  }

  /** Call when the neighbour is probed. `packetBytes` is the mean on the link. */
  tick(nowSeconds: number, packetBytes: number): void {
    const { load, recent, passed } = this;
    if (!load) return;
    passed.bytes += recent.allowedBytes;
    passed.packets += Math.round(recent.allowedBytes / packetBytes);
    this.allowedShare = recent.passedBytes > 0 ? recent.allowedBytes / recent.passedBytes : 1;
    this.recent = { passedBytes: 0, allowedBytes: 0 };
    const neighbor = livenessOf([this.neighbor], nowSeconds);
    load.bottleneck.tick(nowSeconds, { offeredBytes: load.offered.read(), passed, neighbor });
  }

  listen(loads: DestinationLoads, settings: BottleneckSettings, nowSeconds: number): void {
    this.heard.clear();
    for (const destination of loads.byDestination.keys()) {
      if (this.neighbor.prober.hears(destination, nowSeconds)) this.heard.add(destination);
    }
    if (this.heard.size === 0) return;
    this.load ??= { bottleneck: new Bottleneck(settings, nowSeconds), offered: new TagSpread() };
  }

  /** `mayBeOverrun` when the groups that it hears follow a faster neighbour. */
  onSample(sample: NeighborSample, mayBeOverrun: boolean, nowSeconds: number): void {
    const isOverrun = mayBeOverrun && this.allowedShare < 1;
    this.bottleneck?.onSample(isOverrun ? this.asIfObeyed(sample) : sample, nowSeconds);
  }

  /** No K of its own can empty an overrun queue, and trying would starve its other flows. */
  private asIfObeyed(sample: NeighborSample): NeighborSample {
    const { spanSeconds, sentPackets, rttSeconds = 0, transitSeconds = 0 } = sample;
    const sentBytes = sample.sentBytes * this.allowedShare;
    const receivedBytes = Math.min(sentBytes, sample.receivedBytes);
    return {
      ...sample,
      sentPackets: Math.round(sentPackets * this.allowedShare),
      sentBytes,
      receivedBytes,
      receivedSeconds: spanSeconds,
      lossRatio: sentBytes > 0 ? 1 - receivedBytes / sentBytes : 0,
      rttSeconds: Math.max(1e-6, rttSeconds - this.lastWait.seconds),
      transitSeconds: transitSeconds - this.lastWait.seconds,
    };
  }
}

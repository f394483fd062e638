import type { Address } from '../../wire/address.js';
import { Bottleneck } from '../bottleneck.js';
import { addWithheld, type Demand } from '../demand.js';
import type { LinkSettings } from '../settings.js';
import { TagSpread } from '../tag-spread.js';
import { scaled, withWait, type Reading } from './attribution.js';
import { livenessOf, type Neighbor } from './neighbor.js';

/** The tags above which the filter dropped a destination's packets, and would have but for `k`. */
export type Cuts = (destination: Address, k: number) => { limit: number; cut: number };

/** A part of a segment that carries only what some neighbours get, such as one's switch port. */
export class Branch {
  /** The destinations whose packets cross it. */
  heard: ReadonlySet<Address> = new Set();
  /** What the filter passed into it between its last two turns. */
  passedBytes = 0;
  /** Made with its first traffic: most neighbours on a large segment have none. */
  private load: { bottleneck: Bottleneck; offered: TagSpread } | undefined;
  private readonly totals = { packets: 0, bytes: 0 };
  /** Since its last turn: what passed the filter, and what its own K would have let pass. */
  private recent = { passedBytes: 0, allowedBytes: 0 };
  private allowedShare = 1;

  constructor(readonly members: Set<Neighbor>) {}

  get bottleneck(): Bottleneck | undefined {
    return this.load?.bottleneck;
  }

  /** Adds the last interval's traffic to its own histogram, taking each flow's tags to be even. */
  count(demands: ReadonlyMap<Address, Demand>, cuts: Cuts): void {
    if (!this.load) return;
    const { bottleneck, offered } = this.load;
    const { k } = bottleneck;
    for (const destination of this.heard) {
      const demand = demands.get(destination);
      if (!demand) continue;
      const { limit, cut } = cuts(destination, k);
      const { offeredBytes, passedBytes, highestTag } = demand;
      const passedTag = Math.min(limit, highestTag);
      offered.add(passedBytes, 0, passedTag, cut);
      offered.add(offeredBytes - passedBytes, passedTag, highestTag, cut);
      addWithheld(offered, demand, cut);
      this.recent.passedBytes += passedBytes;
      this.recent.allowedBytes += k < passedTag ? (passedBytes * k) / passedTag : passedBytes;
    }
  }

  /** Call when its members are probed. `packetBytes` is the mean on the link. */
  tick(nowSeconds: number, packetBytes: number): void {
    const { load, recent, totals: passed } = this;
    if (!load) return;
    passed.bytes += recent.allowedBytes;
    passed.packets += Math.round(recent.allowedBytes / packetBytes);
    this.passedBytes = recent.passedBytes;
    this.allowedShare = recent.passedBytes > 0 ? recent.allowedBytes / recent.passedBytes : 1;
    this.recent = { passedBytes: 0, allowedBytes: 0 };
    const neighbor = livenessOf([...this.members], nowSeconds);
    load.bottleneck.tick(nowSeconds, { offeredBytes: load.offered.read(), passed, neighbor });
  }

  onReading(reading: Reading, settings: LinkSettings, nowSeconds: number): void {
    if (!this.load && this.heard.size > 0) {
      this.load = { bottleneck: new Bottleneck(settings, nowSeconds), offered: new TagSpread() };
      // It starts late, and would take the queue that it finds for the length of the path.
      const idle = { ...scaled(withWait(reading, 0).sample, 0), spanSeconds: 0, lossRatio: 0 };
      this.load.bottleneck.onSample(idle, nowSeconds);
    }
    const isOverrun = settings.follow === 'fastest' && this.allowedShare < 1;
    this.bottleneck?.onSample((isOverrun ? this.asIfObeyed(reading) : reading).sample, nowSeconds);
  }

  /** No K of its own can empty a queue that a faster neighbour's groups overrun. */
  private asIfObeyed({ sample, waitSeconds }: Reading): Reading {
    const obeyed = scaled(sample, this.allowedShare);
    const receivedBytes = Math.min(obeyed.sentBytes, sample.receivedBytes);
    const lossRatio = 1 - receivedBytes / obeyed.sentBytes || 0;
    return withWait({ sample: { ...obeyed, receivedBytes, lossRatio }, waitSeconds }, 0);
  }
}

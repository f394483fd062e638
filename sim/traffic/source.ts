import type { Flow, Receiver, Variant } from '../../scenario/model.js';
import type { FlowTrace, ReceiverTrace, Series } from '../../scenario/results/trace.js';
import { emptySeries, MeanSeries } from '../../scenario/results/trace.js';
import type { DeliveryTree } from '../net/delivery-tree.js';

/** A running flow. Its traces fill as the clock advances. */
export interface Source {
  readonly flow: Flow;
  readonly route: DeliveryTree<unknown>;
  readonly trace: FlowTrace;
  readonly receivers: ReceiverTrace[];
}

/**
 * How late a real host may be with a packet. With perfect timing, one flow's packets could always
 * reach a full queue just after a place has come free, and another flow's never.
 */
export const HOST_JITTER_SECONDS = 0.001;

/** Sums bytes into a series of bit/s. */
export class Meter {
  readonly series: Series;
  private readonly samplesPerSecond: number;

  constructor(variant: Variant) {
    this.series = emptySeries(variant);
    this.samplesPerSecond = 1 / variant.sampleSeconds;
  }

  add(atSeconds: number, bytes: number): void {
    const sample = Math.floor(atSeconds * this.samplesPerSecond);
    if (sample < this.series.length) this.series[sample] += 8 * bytes * this.samplesPerSecond;
  }
}

/** What one receiver of a datagram flow got, by time of arrival and by time of sending. */
export class Reception {
  readonly trace: ReceiverTrace;
  private readonly rate: Meter;
  private readonly delivered: Meter;
  private readonly byLayer: Meter[];
  private readonly delay: MeanSeries;

  constructor(variant: Variant, flow: Flow, { node }: Receiver) {
    this.rate = new Meter(variant);
    this.delivered = new Meter(variant);
    this.byLayer = flow.layers.map(() => new Meter(variant));
    this.delay = new MeanSeries(variant);
    this.trace = {
      flow: flow.name,
      node,
      rate: this.rate.series,
      delaySeconds: this.delay.series,
      delivered: this.delivered.series,
      ...(flow.layers.length > 0 && { deliveredByLayer: this.byLayer.map((m) => m.series) }),
    };
  }

  add(now: number, sentAt: number, bytes: number, layer = 0): void {
    this.rate.add(now, bytes);
    this.delay.add(now, now - sentAt);
    this.delivered.add(sentAt, bytes);
    if (this.byLayer.length > 0) this.byLayer[layer].add(sentAt, bytes);
  }
}

import type { ThresholdSettings } from '../config/threshold.js';
import { FlowWindow } from '../probe/flow-sketch.js';
import { QdiscSignal, type QdiscReading } from '../probe/qdisc-signal.js';
import type { LinkSample, NeighborSample } from '../probe/sample.js';
import { ThresholdController } from '../threshold/controller.js';
import type { Liveness } from '../threshold/strategy.js';

export type { Liveness };

export interface BottleneckSettings {
  threshold: ThresholdSettings;
  b0: number;
}

/** What is known of the interface itself. One neighbour's part of a segment has none of it. */
export interface EgressReading {
  qdisc?: QdiscReading;
}

export interface BottleneckReading extends EgressReading {
  /** Running totals of the tagged traffic that crosses it: by tag bin, and what passed the filter. */
  offeredBytes: Float64Array;
  passed: { packets: number; bytes: number };
  /** The filter's `FlowSketch` of untagged packets. */
  untagged?: Uint32Array;
  /** With none, the egress qdisc is the only signal. */
  neighbor?: Liveness;
}

/** Steers the threshold for one bottleneck: a whole link, or one neighbour's part of a segment. */
export class Bottleneck {
  readonly controller: ThresholdController;
  /** Running totals of the samples, so that loss can be read over any period. */
  readonly measured = { samples: 0, lossySamples: 0, bytes: 0, lostBytes: 0 };
  private qdisc = new QdiscSignal();
  private untagged = new FlowWindow();

  constructor({ threshold, b0 }: BottleneckSettings, nowSeconds: number) {
    this.controller = new ThresholdController(threshold, b0, nowSeconds);
  }

  get k(): number {
    return this.controller.k;
  }

  /** The bit/s that one flow could have here; Infinity while no limit is known. */
  get usableRate(): number {
    return this.controller.usableRate;
  }

  /** From when a silent neighbour is presumed dead until it answers again. */
  get neighborGivenUp(): boolean {
    return this.controller.neighborPresumedDead;
  }

  /** After a tick: one more is wanted this much later. */
  get extraTickSeconds(): number | undefined {
    return this.controller.extraTickSeconds;
  }

  tick(nowSeconds: number, reading: BottleneckReading): void {
    const { offeredBytes, passed, neighbor } = reading;
    const untagged = reading.untagged && this.untagged.advance(reading.untagged, nowSeconds);
    const qdisc =
      reading.qdisc && this.qdisc.sample(nowSeconds, reading.qdisc, passed, untagged?.bytes);
    if (qdisc && (!neighbor || this.neighborGivenUp)) this.count(qdisc);
    this.controller.tick(nowSeconds, { offeredBytes, neighbor, qdisc, untagged });
  }

  onSample(sample: NeighborSample, nowSeconds: number): void {
    this.count(sample);
    this.controller.onSample(sample, nowSeconds);
  }

  /** Keeps what was learned. */
  reconfigure({ threshold, b0 }: BottleneckSettings): void {
    this.controller.reconfigure(threshold, b0);
  }

  /** Call when the filter's counts start again. */
  forgetCounts(): void {
    this.qdisc = new QdiscSignal();
    this.untagged = new FlowWindow();
  }

  /** Nothing was offered from the last tick until `seconds`. */
  wasIdleUntil(seconds: number): void {
    this.controller.wasIdleUntil(seconds);
    this.forgetCounts();
  }

  private count({ sentBytes, lossRatio }: LinkSample): void {
    const { measured } = this;
    measured.samples++;
    if (lossRatio > 0) measured.lossySamples++;
    measured.bytes += sentBytes;
    measured.lostBytes += sentBytes * lossRatio;
  }
}

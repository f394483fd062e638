import type { ThresholdSettings } from '../config/threshold.js';
import { QdiscSignal, type QdiscReading } from '../probe/qdisc-signal.js';
import type { LinkSample } from '../probe/sample.js';
import { ThresholdController } from '../threshold/controller.js';

export interface BottleneckSettings {
  threshold: ThresholdSettings;
  b0: number;
}

/** What is known of the interface itself. One neighbour's part of a segment has none of it. */
export interface EgressReading {
  /** Cumulative bytes of every kind that left the interface, Ethernet headers included. */
  linkBytes?: number;
  qdisc?: QdiscReading;
}

/** Whether the probes that measure a bottleneck are answered. */
export interface Liveness {
  silent: boolean;
  hasLeft: boolean;
  unansweredSeconds: number;
}

export interface BottleneckReading extends EgressReading {
  /** Running totals of the tagged traffic that crosses it: by tag bin, and what passed the filter. */
  offeredBytes: Float64Array;
  passed: { packets: number; bytes: number };
  /** The filter's `FlowSketch` of untagged packets. */
  untagged?: Uint32Array;
  /** With none, the egress qdisc is the signal. */
  neighbor?: Liveness;
}

/** Steers the threshold for one bottleneck: a whole link, or one neighbour's part of a segment. */
export class Bottleneck {
  readonly controller: ThresholdController;
  /** Running totals of the samples, so that loss can be read over any period. */
  readonly measured = { samples: 0, lossySamples: 0, bytes: 0, lostBytes: 0 };
  /** From when a silent neighbour is presumed dead until it answers again. */
  neighborGivenUp = false;
  private qdisc = new QdiscSignal();

  constructor(settings: BottleneckSettings, nowSeconds: number) {
    this.controller = new ThresholdController(settings.threshold, settings.b0, nowSeconds);
  }

  get k(): number {
    return this.controller.k;
  }

  /** The bit/s that one flow could have here; Infinity while no limit is known. */
  get usableRate(): number {
    return this.controller.usableRate;
  }

  /** After a tick: one more is wanted this much later. */
  get extraTickSeconds(): number | undefined {
    return undefined;
  }

  tick(nowSeconds: number, reading: BottleneckReading): void {
    const { controller } = this;
    const { offeredBytes, passed, linkBytes, qdisc, neighbor } = reading;
    const silent = neighbor?.silent ?? false;
    const gone = neighbor?.hasLeft || controller.neighborPresumedDead;
    this.neighborGivenUp = silent && (this.neighborGivenUp || gone);
    controller.tick(nowSeconds, {
      offeredBytes,
      silent: silent && !this.neighborGivenUp,
      linkBytes,
    });
    if ((!neighbor || this.neighborGivenUp) && qdisc) {
      const sample = this.qdisc.sample(nowSeconds, qdisc, passed);
      if (sample) this.onSample(sample, nowSeconds);
    } else this.forgetCounts();
  }

  onSample(sample: LinkSample, nowSeconds: number): void {
    const { measured } = this;
    measured.samples++;
    if (sample.lossRatio > 0) measured.lossySamples++;
    measured.bytes += sample.sentBytes;
    measured.lostBytes += sample.sentBytes * sample.lossRatio;
    this.controller.onSample(sample, nowSeconds);
  }

  /** Keeps what was learned. */
  reconfigure(settings: BottleneckSettings): void {
    this.controller.reconfigure(settings.threshold, settings.b0);
  }

  /** Call when the filter's counts start again. */
  forgetCounts(): void {
    this.qdisc = new QdiscSignal();
  }

  /** Nothing was offered from the last tick until `seconds`. */
  wasIdleUntil(seconds: number): void {
    this.controller.wasIdleUntil(seconds);
    this.forgetCounts();
  }
}

import type { ThresholdSettings } from '../config/threshold.js';
import { FlowWindow } from '../probe/flow-sketch.js';
import { QdiscSignal, type QdiscReading } from '../probe/qdisc-signal.js';
import type { LinkSample, NeighborSample } from '../probe/sample.js';
import { ThresholdController } from '../threshold/controller.js';
import type { Liveness, StrategyFactory } from '../threshold/strategy.js';
import type { Address } from '../wire/ip/address.js';
import type { DestinationLoad } from './port.js';

export type { Liveness };

export interface BottleneckSettings {
  threshold: ThresholdSettings;
  b0: number;
  /** A strategy of the user's own, in place of the one that `threshold` names. */
  createStrategy?: StrategyFactory;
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
  /** What each of its destinations was sent since the last tick. Needed while `wantsLoads`. */
  loads?: ReadonlyMap<Address, DestinationLoad & { cutTag?: number }>;
}

/** Steers the threshold for one bottleneck: a whole link, or one neighbour's part of a segment. */
export class Bottleneck {
  readonly controller: ThresholdController;
  /** Running totals of the samples, so that loss can be read over any period. */
  readonly measured = { samples: 0, lossySamples: 0, bytes: 0, lostBytes: 0 };
  private qdisc = new QdiscSignal();
  private untagged = new FlowWindow();

  constructor({ threshold, b0, createStrategy }: BottleneckSettings, nowSeconds: number) {
    this.controller = new ThresholdController(threshold, b0, nowSeconds, createStrategy);
  }

  /** The queues that have a level of their own. There are none while the link is one queue. */
  readonly queues: { destinations: Address[]; controller: ThresholdController }[] = [];

  get wantsLoads(): boolean {
    return this.queues.length > 0;
  }

  /** The threshold for one destination. */
  kFor(to: Address): number {
    return this.controllerOf(to).k;
  }

  usableRateFor(to: Address): number {
    return this.controllerOf(to).usableRate;
  }

  private controllerOf(to: Address): ThresholdController {
    return (this.queues.find(({ destinations }) => destinations.includes(to)) ?? this).controller;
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

import type { ThresholdSettings } from '../config/threshold.js';
import { FlowWindow } from '../probe/flow-sketch.js';
import { QdiscSignal, type QdiscReading, type QdiscSample } from '../probe/qdisc-signal.js';
import type { LinkSample, NeighborSample } from '../probe/sample.js';
import { ThresholdController } from '../threshold/controller.js';
import { UNATTRIBUTED, type LinkReport } from '../threshold/report.js';
import type { Liveness, StrategyFactory } from '../threshold/strategy.js';
import type { Address } from '../wire/ip/address.js';
import { destinationId } from '../wire/neighbor/buckets.js';
import { TAG_INFINITY } from '../wire/tag/units.js';
import type { DestinationDemand } from './demand.js';
import { EgressQdiscs } from './queues/egress.js';
import { QueueSet } from './queues/queue-set.js';
import { TickTimer } from './queues/tick-timer.js';

export type { Liveness };

export interface BottleneckSettings {
  threshold: ThresholdSettings;
  b0: number;
  /** The time between two ticks of a whole link. */
  intervalSeconds?: number;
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
  /**
   * What each of its destinations was sent since the last tick. It may be empty unless `wantsLoads`.
   * A bottleneck that is given none is always treated as one queue.
   */
  loads?: ReadonlyMap<Address, DestinationDemand>;
}

/** A dry run counts what would have passed, but the link's queues get all that is offered. */
function allPassed(
  loads: ReadonlyMap<Address, DestinationDemand>,
): Map<Address, DestinationDemand> {
  const passing = ({ streams, ...load }: DestinationDemand): DestinationDemand => ({
    ...load,
    passedBytes: load.offeredBytes,
    streams: streams.map((one) => ({ ...one, passedBytes: one.offeredBytes, limit: TAG_INFINITY })),
  });
  return new Map([...loads].map(([to, load]) => [to, passing(load)]));
}

/**
 * Steers the limits of one bottleneck: a whole link, or one neighbour's part of a segment. It has
 * one threshold while all of its traffic shares a queue, and otherwise one for each congested queue.
 */
export class Bottleneck {
  /** Steers the whole bottleneck, or the first of its queues. */
  readonly controller: ThresholdController;
  /** Running totals of the samples, so that loss can be read over any period. */
  readonly measured = { samples: 0, lossySamples: 0, bytes: 0, lostBytes: 0 };
  private readonly set: QueueSet;
  private readonly egress = new EgressQdiscs();
  private signals = { root: new QdiscSignal(), leaf: new QdiscSignal() };
  private untagged = new FlowWindow();
  private readonly ticks = new TickTimer();
  private intervalSeconds: number | undefined;
  private canSplit = false;
  /** The neighbour is of a release that cannot count most of what is sent to it. */
  private isUncounted = false;

  constructor({ threshold, b0, intervalSeconds, createStrategy }: BottleneckSettings, now: number) {
    this.intervalSeconds = intervalSeconds;
    this.controller = new ThresholdController(threshold, b0, now, createStrategy);
    this.set = new QueueSet(this.controller, (at) => this.controller.sibling(at));
  }

  /** The queues that have a level of their own. There are none while the link is one queue. */
  get queues(): readonly { destinations: Address[]; controller: ThresholdController }[] {
    return this.set.queues;
  }

  get wantsLoads(): boolean {
    return this.set.isSplit || this.egress.hasCongestedClass;
  }

  /** The threshold for all of its traffic. */
  get k(): number {
    return this.set.isSplit ? TAG_INFINITY : this.controller.k;
  }

  /** The bit/s that any one flow could have here; Infinity while no limit is known. */
  get usableRate(): number {
    return this.set.isSplit ? Infinity : this.controller.usableRate;
  }

  /** What limits its most limited queue, and whether any congestion is being left alone. */
  get report(): LinkReport {
    const reports = this.controllers.toSorted((a, b) => a.k - b.k).map(({ report }) => report);
    const unmatched = this.set.hasUnmatched ? UNATTRIBUTED.unmatched : null;
    const unattributed = reports.find((one) => one.unattributed)?.unattributed ?? unmatched;
    return { ...reports[0], unattributed };
  }

  /** From when a silent neighbour is presumed dead until it answers again. */
  get neighborGivenUp(): boolean {
    return this.controller.neighborPresumedDead;
  }

  /** After a tick: one more is wanted this much later. */
  get extraTickSeconds(): number | undefined {
    return this.controllers.find((one) => one.extraTickSeconds)?.extraTickSeconds;
  }

  /** The threshold for one destination. */
  kFor(to: Address): number {
    return this.controllerOf(to)?.k ?? TAG_INFINITY;
  }

  usableRateFor(to: Address): number {
    return this.controllerOf(to)?.usableRate ?? Infinity;
  }

  tick(now: number, reading: BottleneckReading): void {
    const { controller, egress, set, signals } = this;
    const { offeredBytes, passed, neighbor } = reading;
    const loads = controller.isDryRun && reading.loads ? allPassed(reading.loads) : reading.loads;
    const untagged = reading.untagged && this.untagged.advance(reading.untagged, now);
    const root = reading.qdisc && signals.root.sample(now, reading.qdisc, passed, untagged?.bytes);
    if (root && (!neighbor || this.neighborGivenUp)) this.count(root);
    if (!controller.followsEvidence)
      return controller.tick(now, { offeredBytes, neighbor, qdisc: root, untagged });

    // A segment's ports are probed in turns, so only the link itself knows when a tick is due.
    const dueSeconds = reading.qdisc && this.intervalSeconds;
    const { seconds, lateness, passedRate } = this.ticks.add(now, passed.bytes, dueSeconds);
    const hasNeighbor = neighbor?.silent === false && !this.isUncounted;
    egress.update(reading.qdisc, now);
    this.canSplit = loads !== undefined;
    if (loads) set.watchLeaves(egress, now);
    const common = { neighbor, untagged, lateness };
    if (!set.isSplit) {
      const hint = egress.hintFor(passedRate, hasNeighbor);
      const qdisc = this.sampleOfSoleLeaf(now, reading, untagged?.bytes, hasNeighbor);
      controller.tick(now, { ...common, offeredBytes, qdisc, egress: hint });
    } else if (loads && seconds > 0) {
      const packetBytes = passed.bytes / passed.packets || 1;
      set.tick(now, { ...common, seconds, loads, egress, hasNeighbor, packetBytes });
    }
  }

  onSample(sample: NeighborSample, now: number): void {
    const { controller } = this;
    if (sample.spanSeconds > 0) this.count(sample);
    if (sample.sentBytes > 0)
      this.isUncounted = 2 * (sample.uncountedBytes ?? 0) > sample.sentBytes;
    const maySplit = this.canSplit && controller.followsEvidence;
    if (!maySplit || !this.set.onSample(sample, this.egress, now)) controller.onSample(sample, now);
  }

  /** Keeps what was learned. */
  reconfigure({ threshold, b0, intervalSeconds }: BottleneckSettings): void {
    this.intervalSeconds = intervalSeconds;
    for (const controller of this.controllers) controller.reconfigure(threshold, b0);
    if (!this.controller.followsEvidence) this.set.clear();
  }

  /** Call when the filter's counts start again. */
  forgetCounts(): void {
    this.signals = { root: new QdiscSignal(), leaf: new QdiscSignal() };
    this.untagged = new FlowWindow();
    this.ticks.restart();
    for (const queue of this.set.queues) queue.forgetCounts();
  }

  /** Nothing was offered from the last tick until `at`. */
  wasIdleUntil(at: number): void {
    for (const controller of this.controllers) controller.wasIdleUntil(at);
    this.forgetCounts();
  }

  private get controllers(): ThresholdController[] {
    return [...new Set([this.controller, ...this.queues.map(({ controller }) => controller)])];
  }

  private controllerOf(to: Address): ThresholdController | undefined {
    return this.set.isSplit ? this.set.queueOf(destinationId(to))?.controller : this.controller;
  }

  /** The totals of flow queues do not say whose packets wait, so they yield to a neighbour. */
  private sampleOfSoleLeaf(
    now: number,
    { passed }: BottleneckReading,
    untaggedBytes: number | undefined,
    hasNeighbor: boolean,
  ): QdiscSample | undefined {
    const leaf = this.egress.soleLeaf;
    const sample = leaf && this.signals.leaf.sample(now, leaf.qdisc, passed, untaggedBytes);
    return sample && !(leaf.hasFlowQueues && hasNeighbor) ? leaf.withoutHolding(sample) : undefined;
  }

  private count({ sentBytes, lossRatio, earlierLostBytes = 0 }: LinkSample): void {
    const { measured } = this;
    measured.samples++;
    if (lossRatio > 0) measured.lossySamples++;
    measured.bytes += sentBytes;
    measured.lostBytes += sentBytes * lossRatio + earlierLostBytes;
  }
}

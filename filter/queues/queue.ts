import { sum } from '../../math/statistics.js';
import { flowOf, type Competition } from '../../probe/flow-sketch.js';
import { QdiscSignal, type QdiscSample } from '../../probe/qdisc-signal.js';
import type { DestinationSample, NeighborSample } from '../../probe/sample.js';
import type { ThresholdController } from '../../threshold/controller.js';
import type { Signals } from '../../threshold/strategy.js';
import type { Address } from '../../wire/ip/address.js';
import { FLOW_BINS } from '../../wire/neighbor/buckets.js';
import type { DestinationDemand } from '../demand.js';
import { QueueTraffic } from '../queue-traffic.js';
import { RATE_MARGIN, smoothedRate, type EgressQdiscs, type LeafMonitor } from './egress.js';

/** Stands for whatever a leaf is offered that no known flow explains. It is taken for TCP. */
const UNKNOWN_FLOW = FLOW_BINS;

/** What one tick brings a queue. */
export interface QueueTick extends Pick<Signals, 'neighbor' | 'untagged' | 'lateness'> {
  seconds: number;
  /** The traffic of this queue's destinations since the last tick. */
  loads: ReadonlyMap<Address, DestinationDemand>;
  egress: EgressQdiscs;
  hasNeighbor: boolean;
  packetBytes: number;
  /** The leaf that an untagged flow was matched to. */
  leafOf(flowId: number): string | undefined;
}

/** One of a link's queues: the destinations that wait in it, and the controller that limits them. */
export class Queue {
  /** Those of its destinations that have had traffic since it was formed. */
  destinations: Address[] = [];
  /** When one of its destinations last lost packets or waited, or was being limited. */
  busyAt: number;
  /** The id of the leaf qdisc that speaks for it. Without one, only the neighbour does. */
  leafId: string | undefined;
  private traffic = new QueueTraffic();
  private signal = new QdiscSignal();
  private passedPackets = 0;
  private passedRate = 0;

  constructor(
    readonly controller: ThresholdController,
    now: number,
  ) {
    this.busyAt = now;
  }

  tick(now: number, input: QueueTick): void {
    const { controller, traffic } = this;
    const { seconds, loads, egress, neighbor, lateness } = input;
    const before = traffic.passedBytes;
    traffic.count(loads.values(), controller.k);
    const passedBytes = traffic.passedBytes - before;
    this.passedPackets += passedBytes / input.packetBytes;
    this.passedRate = smoothedRate(this.passedRate, passedBytes, seconds);

    const leaf = egress.leaves.find(({ qdisc }) => qdisc.id === this.leafId);
    controller.tick(now, {
      offeredBytes: traffic.offeredBytes,
      neighbor,
      lateness,
      egress: leaf
        ? egress.hintIn(leaf, this.passedRate)
        : egress.hintFor(this.passedRate, input.hasNeighbor),
      qdisc: leaf && this.sampleOf(leaf, now),
      untagged: leaf ? competitionIn(leaf, passedBytes, input) : input.untagged,
    });
    if (controller.report.limit !== 'none') this.busyAt = now;
  }

  /** Takes its own destinations' part of a reply. `scale` makes up for any that are not listed. */
  onSample(whole: NeighborSample, own: DestinationSample[], scale: number, now: number): void {
    const total = (key: Exclude<keyof DestinationSample, 'bypassesProbe'>, some = own): number =>
      scale * sum(some.map((one) => one[key]));
    const sentBytes = total('sentBytes');
    const bypassing = own.filter(({ bypassesProbe }) => bypassesProbe);
    const bypassesProbe = 2 * total('receivedBytes', bypassing) > total('receivedBytes');
    const receivedBytes = total('receivedBytes');
    const sample: NeighborSample = {
      ...whole,
      sentPackets: total('sentPackets'),
      sentBytes,
      receivedBytes: bypassesProbe ? receivedBytes : Math.min(sentBytes, receivedBytes),
      lossRatio: Math.min(1, total('lostBytes') / sentBytes || 0),
      missingPackets: total('missingPackets'),
      bypassesProbe,
    };
    this.controller.onSample(sample, now);
  }

  /** Call when the qdisc's or the filter's counts start again. */
  forgetCounts(): void {
    this.signal = new QdiscSignal();
  }

  private sampleOf(leaf: LeafMonitor, now: number): QdiscSample | undefined {
    const passed = { packets: this.passedPackets, bytes: this.traffic.passedBytes };
    const sample = this.signal.sample(now, leaf.qdisc, passed);
    return sample && leaf.withoutHolding(sample);
  }
}

/** All that a leaf was offered beyond the queue's own tagged bytes. */
function competitionIn(leaf: LeafMonitor, taggedBytes: number, input: QueueTick): Competition {
  const { seconds, untagged } = input;
  const flows = untagged?.flows.filter(({ id }) => input.leafOf(id) === leaf.qdisc.id) ?? [];
  const knownBytes = sum(flows.map(({ bytes }) => bytes));
  const unknownBytes = Math.max(0, leaf.offeredBytes - taggedBytes - knownBytes);
  const isFlow =
    unknownBytes > RATE_MARGIN * leaf.offeredBytes && flows.length < (untagged?.flows.length ?? 0);
  if (isFlow) flows.push(flowOf(UNKNOWN_FLOW, unknownBytes));
  return { seconds, bytes: knownBytes + unknownBytes, flows };
}

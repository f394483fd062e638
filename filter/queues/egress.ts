import { sum } from '../../math/statistics.js';
import {
  QdiscSignal,
  type LeafQdisc,
  type QdiscReading,
  type QdiscSample,
} from '../../probe/qdisc-signal.js';
import type { EgressHint } from '../../threshold/strategy.js';

/** These keep a queue for each flow, so their totals do not say who waits or loses. */
const FLOW_QUEUES = ['fq_codel', 'cake', 'fq', 'fq_pie', 'sfq', 'hhf'];
const SMOOTHING_SECONDS = 0.5;
/** A leaf is congested while it drops packets, or holds them this long at two ticks in a row. */
const CONGESTED_WAIT_SECONDS = 0.004;
/** For how long after that it counts as congested now, and as having been so lately. */
const NOW_SECONDS = 0.5;
const LATELY_SECONDS = 10;
/** Rates within this ratio are one rate, given link-layer headers and the size of dropped packets. */
export const RATE_MARGIN = 0.12;

/** Moves a mean towards the rate of the latest `seconds`. */
export function smoothedRate(mean: number, bytes: number, seconds: number): number {
  return mean + Math.min(1, seconds / SMOOTHING_SECONDS) * ((8 * bytes) / seconds - mean);
}

/** One leaf qdisc of the interface. */
export class LeafMonitor {
  /** The bit/s offered to it, of all traffic, and the bytes of the latest tick. */
  offeredRate = 0;
  offeredBytes = 0;
  secondsSinceDrop = Infinity;
  private secondsSinceCongestion = Infinity;
  private waitSeconds = 0;
  private readonly signal = new QdiscSignal();

  constructor(public qdisc: LeafQdisc) {}

  get hasFlowQueues(): boolean {
    return FLOW_QUEUES.includes(this.qdisc.kind);
  }

  get isCongested(): boolean {
    return this.secondsSinceCongestion < NOW_SECONDS;
  }

  get wasCongestedLately(): boolean {
    return this.secondsSinceCongestion < LATELY_SECONDS;
  }

  update(qdisc: LeafQdisc, now: number): void {
    this.qdisc = qdisc;
    const sample = this.signal.sample(now, qdisc, { packets: 0, bytes: 0 });
    if (!sample) return;
    const { spanSeconds, servedBytes, servedPackets, offeredPackets, lossRatio } = sample;
    this.offeredBytes = (offeredPackets * servedBytes) / Math.max(1, servedPackets);
    this.offeredRate = smoothedRate(this.offeredRate, this.offeredBytes, spanSeconds);
    this.secondsSinceDrop = lossRatio > 0 ? 0 : this.secondsSinceDrop + spanSeconds;
    const { queueDelaySeconds } = this.withoutHolding(sample);
    const stands = Math.min(this.waitSeconds, queueDelaySeconds) > CONGESTED_WAIT_SECONDS;
    this.waitSeconds = queueDelaySeconds;
    this.secondsSinceCongestion =
      stands || lossRatio > 0 ? 0 : this.secondsSinceCongestion + spanSeconds;
  }

  /**
   * A delay line or a pacer is not a queue, though the kernel counts what it holds as backlog.
   * netem says how long it holds packets. fq does not, so its backlog counts only while it drops.
   */
  withoutHolding(sample: QdiscSample): QdiscSample {
    const { kind, delaySeconds = 0 } = this.qdisc;
    const isPacing = kind === 'fq' && this.secondsSinceDrop > NOW_SECONDS;
    const waitSeconds = isPacing ? 0 : Math.max(0, sample.queueDelaySeconds - delaySeconds);
    return { ...sample, queueDelaySeconds: waitSeconds };
  }
}

/** The leaf qdiscs of one interface. */
export class EgressQdiscs {
  leaves: LeafMonitor[] = [];

  /** The interface's only queue, if it has just one. */
  get soleLeaf(): LeafMonitor | undefined {
    return this.leaves.length === 1 ? this.leaves[0] : undefined;
  }

  /** All traffic waits in one FIFO here, and that is congested. */
  get isOneCongestedFifo(): boolean {
    const { soleLeaf } = this;
    return soleLeaf !== undefined && !soleLeaf.hasFlowQueues && soleLeaf.isCongested;
  }

  /** One of several classes is congested, so a limit on the whole interface would be too wide. */
  get hasCongestedClass(): boolean {
    return this.leaves.length > 1 && this.leaves.some(({ isCongested }) => isCongested);
  }

  update(root: QdiscReading | undefined, now: number): void {
    const qdiscs = root ? (root.leaves ?? [{ ...root, id: 'root', kind: 'fifo' }]) : [];
    const known = new Map(this.leaves.map((leaf) => [leaf.qdisc.id, leaf]));
    this.leaves = qdiscs.map((qdisc) => {
      const leaf = known.get(qdisc.id) ?? new LeafMonitor(qdisc);
      leaf.update(qdisc, now);
      return leaf;
    });
  }

  /**
   * What the leaves show of some tagged traffic, going by its rate alone. Flow queues isolate it
   * too, but only a neighbour can then say how it fares.
   */
  hintFor(taggedRate: number, hasNeighbor: boolean): EgressHint | undefined {
    const { leaves, soleLeaf } = this;
    if (leaves.length === 0 || soleLeaf?.hasFlowQueues === false) return undefined;
    const enough = (1 - RATE_MARGIN) * taggedRate;
    const own = leaves.filter((leaf) => {
      if (!leaf.wasCongestedLately || leaf.offeredRate < enough) return false;
      if (leaf.hasFlowQueues) return hasNeighbor;
      return leaf.offeredRate < (1 + RATE_MARGIN) * taggedRate;
    });
    const rateOf = (some: LeafMonitor[]): number => sum(some.map(({ offeredRate }) => offeredRate));
    const congestedRate = rateOf(leaves.filter(({ isCongested }) => isCongested));
    const calmRate = rateOf(leaves) - congestedRate;
    // It fits in neither kind of leaf alone, and does fit in both together.
    const isMixed = Math.max(congestedRate, calmRate) < enough && congestedRate + calmRate > enough;
    return {
      isIsolated: own.length > 0,
      isDropping: own.some(({ secondsSinceDrop }) => secondsSinceDrop < NOW_SECONDS),
      isFlowQueue: own.length > 0 && own.every(({ hasFlowQueues }) => hasFlowQueues),
      isMixed: isMixed && Math.min(congestedRate, calmRate) > RATE_MARGIN * taggedRate,
    };
  }

  /** The same for traffic that is known to be in this leaf. */
  hintIn({ offeredRate, secondsSinceDrop }: LeafMonitor, taggedRate: number): EgressHint {
    const isIsolated = offeredRate < (1 + RATE_MARGIN) * taggedRate;
    return { isIsolated, isDropping: isIsolated && secondsSinceDrop < NOW_SECONDS, isMixed: false };
  }
}

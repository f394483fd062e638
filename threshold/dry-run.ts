import type { ThresholdSettings } from '../config/threshold.js';
import { sum } from '../math/statistics.js';
import type { Competition } from '../probe/flow-sketch.js';
import type { NeighborSample } from '../probe/sample.js';
import { waterLevel } from './level/sharing.js';
import { reportOf, type LinkReport } from './report.js';
import { MIN_FLOW_RATE, type LinkView, type Signals, type Strategy } from './strategy.js';

/** Everything is judged over this long, which is also how long a queue must stand to count. */
const WINDOW_SECONDS = 3;
/** Less loss than this is not worth a threshold. */
const LEAST_LOSS_RATIO = 0.005;
/** A wait that is this much above the path's own is a queue. */
const QUEUE_SECONDS = 0.003;
/** An untagged flow is lasting when it has sent in this many intervals of the window. */
const LASTING_INTERVALS = 5;

interface Interval {
  endedAt: number;
  sample: NeighborSample;
  waitSeconds: number;
  /** The untagged traffic that the link delivered meanwhile. */
  others: Competition | undefined;
}

/**
 * Estimates the fair rate for a filter that drops nothing (`observe`).
 *
 * The other strategies cut, and watch how the link responds. Here no cut has any effect, and they
 * would go on cutting. This one takes what a congested link delivers for its capacity, and shares
 * that out: with 10 Mbit/s delivered, one flood and one lasting TCP flow, the fair rate is 5 Mbit/s.
 */
export class DryRun implements Strategy {
  flowRate = Infinity;
  report: LinkReport = reportOf('none');
  private window: Interval[] = [];
  /** The shortest round trip seen in a window without loss, which is the path's own. */
  private baseRttSeconds = Infinity;
  private queueDroppedAt = -Infinity;
  /** The tagged traffic has a class or a flow queue to itself, so nothing competes with it there. */
  private isIsolated = false;

  constructor(
    private readonly settings: ThresholdSettings,
    private readonly link: LinkView,
  ) {}

  onSample(sample: NeighborSample, now: number): void {
    const waitSeconds = sample.rttSeconds ?? 0;
    this.window.push({ endedAt: now, sample, waitSeconds, others: sample.competition });
  }

  tick(now: number, { neighbor, qdisc, untagged, egress }: Signals): void {
    this.isIsolated = egress?.isIsolated ?? false;
    if (qdisc?.lossRatio || egress?.isDropping) this.queueDroppedAt = now;
    if (qdisc && (!neighbor || neighbor.silent)) {
      const waitSeconds = qdisc.queueDelaySeconds;
      const others = untagged && {
        ...untagged,
        bytes: Math.max(0, qdisc.servedBytes - qdisc.receivedBytes),
      };
      this.window.push({ endedAt: now, sample: qdisc, waitSeconds, others });
    }
    this.window = this.window.filter(({ endedAt }) => now - endedAt < WINDOW_SECONDS);
    this.estimate(now);
  }

  /** Call when it is to judge other destinations than before. */
  restart(now: number): void {
    this.window = [];
    this.estimate(now);
  }

  private estimate(now: number): void {
    const { window, link, settings } = this;
    const seconds = sum(window.map(({ sample }) => sample.receivedSeconds));
    const rate = (bytes: number): number => (seconds > 0 ? (8 * bytes) / seconds : 0);
    const delivered = rate(sum(window.map(({ sample }) => sample.receivedBytes)));
    const others = this.isIsolated ? [] : window.flatMap((interval) => interval.others ?? []);
    const competing = rate(sum(others.map(({ bytes }) => bytes)));
    const tcp = lastingTcpBytes(others).map(rate);
    const capacity = this.isCongested(now) ? delivered + competing : Infinity;

    // A TCP flow would grow to its share. All other untagged traffic keeps what it has.
    const claims = settings.strategy === 'fill' ? [] : tcp.map(() => Infinity);
    const fixed = Math.max(0, competing - (claims.length > 0 ? sum(tcp) : 0));
    const room = Math.min(capacity - fixed, settings.capacity ?? Infinity);
    const level = room < Infinity ? waterLevel(room, link.offered.usual, claims) : Infinity;
    this.flowRate = Math.max(MIN_FLOW_RATE, level);
    const limit = level === Infinity ? 'none' : claims.length > 0 ? 'competition' : 'capacity';
    this.report = reportOf(limit, {
      capacityBitsPerSecond: capacity < Infinity ? capacity : null,
      competingBitsPerSecond: competing,
      competingFlows: tcp.length,
    });
  }

  /** Loss with no sign of a queue is random, and a filter would leave it alone. */
  private isCongested(now: number): boolean {
    const samples = this.window.map(({ sample }) => sample);
    const sentBytes = sum(samples.map((sample) => sample.sentBytes));
    const lostBytes = sum(samples.map((sample) => sample.sentBytes * sample.lossRatio));
    const rtts = samples.flatMap(({ rttSeconds }) => rttSeconds ?? []);
    if (lostBytes === 0) this.baseRttSeconds = Math.min(this.baseRttSeconds, ...rtts);
    if (sentBytes === 0) return false;

    const base = rtts.length > 0 && this.baseRttSeconds < Infinity ? this.baseRttSeconds : 0;
    const queued = this.window.filter(({ waitSeconds }) => waitSeconds - base > QUEUE_SECONDS);
    if (lostBytes > LEAST_LOSS_RATIO * sentBytes) {
      const overflows = now - this.queueDroppedAt < WINDOW_SECONDS;
      // Probes that have a queue of their own cannot tell, and the tagged bytes do wait somewhere.
      const waiting = samples.filter(({ bypassesProbe }) => bypassesProbe);
      return overflows || 2 * Math.max(queued.length, waiting.length) > samples.length;
    }
    const isWhole = sum(samples.map(({ spanSeconds }) => spanSeconds)) > 0.9 * WINDOW_SECONDS;
    // A qdisc's backlog may be a pacer's or a delay line's, so it counts only while it grows.
    const growth = this.window[samples.length - 1].waitSeconds - this.window[0].waitSeconds;
    const isGrowing = growth > LEAST_LOSS_RATIO * WINDOW_SECONDS;
    return isWhole && queued.length === samples.length && (isGrowing || rtts.length > 0);
  }
}

function lastingTcpBytes(intervals: Competition[]): number[] {
  const flows = new Map<number, { intervals: number; bytes: number }>();
  for (const { id, tcp, bytes } of intervals.flatMap((each) => each.flows)) {
    const flow = flows.get(id) ?? { intervals: 0, bytes: 0 };
    if (tcp) flows.set(id, { intervals: flow.intervals + 1, bytes: flow.bytes + bytes });
  }
  const lasting = [...flows.values()].filter((flow) => flow.intervals >= LASTING_INTERVALS);
  return lasting.map(({ bytes }) => bytes);
}

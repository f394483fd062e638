import type { Competition } from '../probe/flow-sketch.js';
import type { QdiscSample } from '../probe/qdisc-signal.js';
import type { NeighborSample } from '../probe/sample.js';
import type { OfferedLoad } from './offered-load.js';
import type { PathEstimate } from './path-estimate.js';
import type { QueueingDelay } from '../probe/queueing-delay.js';
import type { LinkReport } from './report.js';

/** What the controller has learned of a link. It outlives a change of strategy. */
export interface LinkView {
  readonly offered: OfferedLoad;
  readonly path: PathEstimate;
  readonly gauge: QueueingDelay;
}

export interface Liveness {
  /** It has not answered for a second or so, or it has left. */
  silent: boolean;
  /** It has not answered once, so there may be no daemon there at all. */
  hasNeverAnswered?: boolean;
  /** It said goodbye. */
  hasLeft: boolean;
  /** The age of the oldest probe that it owes an answer. */
  unansweredSeconds: number;
}

/** What an interface with several queues shows of the tagged traffic that a strategy steers. */
export interface EgressHint {
  /** It waits in a queue with no untagged flow in it, such as a class or a flow queue. */
  isIsolated: boolean;
  /** That queue is dropping packets now. */
  isDropping: boolean;
  /** It is a flow queue, so no other flow can be in it, however small. */
  isFlowQueue?: boolean;
  /** Only a part of it goes through the congested queues, so a cut would also hit the rest. */
  isMixed: boolean;
}

/** What is known at each tick. A part that cannot be had is absent. */
export interface Signals {
  neighbor?: Liveness;
  qdisc?: QdiscSample;
  /** The untagged traffic that leaves by this interface. */
  untagged?: Competition;
  egress?: EgressHint;
  /** The daemon stalled before this tick, or it has been stalled for much of the last seconds. */
  lateness?: 'now' | 'often';
}

/**
 * A way to steer a filter's threshold. It needs only `flowRate` and `onSample`.
 *
 * A strategy works with the rate that each flow may have, and the controller turns that into the
 * threshold K. It reads no clock: the time comes in as an argument.
 */
export interface Strategy {
  /** The bit/s that each flow may have. Infinity passes everything. */
  readonly flowRate: number;
  /** Called for each answered probe, with what the link did since the one before. */
  onSample(sample: NeighborSample, now: number): void;
  /** Called once each probe interval, whether or not the neighbour answers. */
  tick?(now: number, signals: Signals): void;
  /** Called after a reload that changed the strategy, with the rate that the old one had set. */
  resume?(flowRate: number, now: number): void;

  /** What `tufnet status` shows. */
  readonly report?: LinkReport;
  /** The bit/s that one flow could have, if that differs from `flowRate`. Ceilings follow it. */
  readonly usableRate?: number;
  /** True while the neighbour's silence holds each flow at `floor`. */
  readonly atFloor?: boolean;
  /** True once the neighbour's silence is no longer taken for congestion. */
  readonly hasGivenUp?: boolean;
  /** Set to ask for the next tick this much later, ahead of its turn. */
  readonly extraTickSeconds?: number;
}

/** Makes a strategy. It is called once for each bottleneck, and `link` is kept up to date. */
export type StrategyFactory = (link: LinkView) => Strategy;

/** No strategy goes below this many bit/s a flow, so that there is always traffic to measure. */
export const MIN_FLOW_RATE = 1000;
/** The defaults of `floor`, in bit/s, and of `floor_hold`. */
export const SILENCE_DEFAULTS = { floor: 64_000, holdSeconds: 10 };

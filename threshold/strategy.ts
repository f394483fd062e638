import type { Competition } from '../probe/flow-sketch.js';
import type { QdiscSample } from '../probe/qdisc-signal.js';
import type { NeighborSample } from '../probe/sample.js';
import type { OfferedLoad } from './offered-load.js';
import type { PathEstimate } from './path-estimate.js';
import type { QueueGauge } from './queue-gauge.js';
import type { LinkReport } from './report.js';

/** What the controller has learned of a link. It outlives a change of strategy. */
export interface LinkView {
  readonly offered: OfferedLoad;
  readonly path: PathEstimate;
  readonly gauge: QueueGauge;
}

export interface Liveness {
  /** It has not answered for a second or so, or it has left. */
  silent: boolean;
  /** It said goodbye. */
  hasLeft: boolean;
  /** The age of the oldest probe that it owes an answer. */
  unansweredSeconds: number;
}

/** What is known at each tick. A part that cannot be had is absent. */
export interface Signals {
  neighbor?: Liveness;
  qdisc?: QdiscSample;
  /** The untagged traffic that leaves by this interface. */
  untagged?: Competition;
}

/** Strategies think in the rate that each flow may have, K × B0, so none depends on `b0`. */
export interface Strategy {
  /** In bit/s; Infinity passes everything. */
  readonly flowRate: number;
  /** What one flow could have, where that is known to be less than `flowRate`. */
  readonly usableRate?: number;
  readonly report: LinkReport;
  /** True while silence holds each flow at `floor`. */
  readonly atFloor?: boolean;
  /** True once the neighbour's silence is no longer taken for congestion. */
  readonly hasGivenUp?: boolean;
  /** Set when the next tick should come this much later, ahead of its turn. */
  readonly extraTickSeconds?: number;
  onSample(sample: NeighborSample, nowSeconds: number): void;
  tick(nowSeconds: number, signals: Signals): void;
  /** Goes on from the rate that another strategy had set. */
  resume(flowRate: number, nowSeconds: number): void;
}

/** No strategy goes below this many bit/s a flow, so that there is always traffic to measure. */
export const MIN_FLOW_RATE = 1000;
/** The defaults of `floor`, in bit/s, and of `floor_hold`. */
export const SILENCE_DEFAULTS = { floor: 64_000, holdSeconds: 10 };

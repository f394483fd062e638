import { check, type Check } from './check.js';
import { Measurements } from './measure.js';
import type { Engine, Scenario, Variant } from '../model.js';
import { mean } from '../../math/statistics.js';
import type { Series, Trace } from './trace.js';

export type { Check };

export interface Result {
  scenario: string;
  description: string;
  notes?: string;
  engine: Engine;
  /** The first of `seeds`. */
  seed: number;
  seeds: number[];
  /** The file of the strategy that every filter ran, if it was the user's own. */
  strategy?: string;
  /** Every variant asked for was run, and no expectation was missed. */
  passed: boolean;
  /** One for each variant and seed. */
  runs: Run[];
  /** The runs that a failure or an interruption cut off. */
  notRun: string[];
}

/** Its means cover the time from the variant's `settleSeconds` on. NaN is "not measured". */
export interface Run {
  variant: Variant;
  seed: number;
  trace: Trace;
  receivers: ReceiverResult[];
  links: LinkResult[];
  checks: Check[];
}

/** Means leave out the time in which the flow was silent or the receiver away. */
export interface ReceiverResult {
  flow: string;
  node: string;
  sentBitsPerSecond: number;
  bitsPerSecond: number;
  shareBitsPerSecond: number;
  /** Rate ÷ max-min share. */
  shareRatio: number;
  deliveredRatio: number;
  /** One way, from the sending program to the receiving one. */
  delaySeconds: number;
  /** Video only: the part of the pictures that were shown, and the mean rendition, from 1. */
  picturesRatio?: number;
  rendition?: number;
  /** Over time: the rate received, and the max-min share (NaN while it has none). */
  rate: Series;
  share: Series;
  /** Video only, over time. */
  renditions?: Series;
}

export interface LinkResult {
  link: string;
  capacityBitsPerSecond: number;
  utilizationRatio: number;
  queueLossRatio: number;
  queueDelaySeconds: number;
  /** The rate that the threshold allowed each flow. */
  thresholdBitsPerSecond: number;
}

/** Holds what an engine measured against the scenario's fair shares and expectations. */
export function evaluate(
  scenario: Scenario,
  traces: { variant: Variant; trace: Trace; seed?: number }[],
  { engine, seed }: Pick<Result, 'engine' | 'seed'>,
  notRun: string[] = [],
): Result {
  const all = traces.map(({ variant, trace }) => new Measurements(variant, trace));
  const seeds = traces.map((each) => each.seed ?? seed);
  // A run is compared with those on its own seed. A swept seed is part of the variant already.
  const peersOf = (index: number): Measurements[] =>
    all.filter(({ variant }, i) => variant.seed !== undefined || seeds[i] === seeds[index]);
  const runs = all.map((run, index): Run => ({
    variant: run.variant,
    seed: seeds[index],
    trace: run.trace,
    receivers: run.receivers.map((receiver) => ({
      flow: receiver.flow,
      node: receiver.node,
      sentBitsPerSecond: run.ofReceiver('sent', receiver),
      bitsPerSecond: run.ofReceiver('rate', receiver),
      shareBitsPerSecond: mean(run.samples({}).map((i) => receiver.share[i])),
      shareRatio: run.ofReceiver('share', receiver),
      deliveredRatio: run.ofReceiver('delivered', receiver),
      delaySeconds: run.ofReceiver('delay', receiver),
      ...(receiver.pictures && {
        picturesRatio: run.ofReceiver('pictures', receiver),
        rendition: run.ofReceiver('rendition', receiver),
        renditions: receiver.rendition,
      }),
      rate: receiver.rate,
      share: receiver.share,
    })),
    links: run.links.map((link) => ({
      link: link.link,
      capacityBitsPerSecond: run.capacityOf(link),
      utilizationRatio: link.spec.bitsPerSecond < Infinity ? run.ofLink('utilization', link) : NaN,
      queueLossRatio: run.ofLink('queue_loss', link),
      queueDelaySeconds: run.ofLink('queue_delay', link),
      thresholdBitsPerSecond: run.ofLink('threshold', link),
    })),
    checks: run.variant.expectations.map((expectation) => check(expectation, run, peersOf(index))),
  }));
  const missed = runs.some((run) => run.checks.some(({ outcome }) => outcome === 'missed'));
  const passed = !missed && notRun.length === 0;
  const { name, description, notes } = scenario;
  return {
    scenario: name,
    description,
    notes,
    engine,
    seed,
    seeds: [...new Set([seed, ...seeds])],
    passed,
    runs,
    notRun,
  };
}

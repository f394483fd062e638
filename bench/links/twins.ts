import { mean, sum } from '../../math/statistics.js';
import type { Run } from '../../scenario/results/result.js';
import { runScenario, type Runner } from '../../scenario/run.js';
import { simulator } from '../../sim/runner.js';
import { scenarioOf, type LinkCase } from './link-case.js';

export interface Engine {
  runner?: Runner;
  seed?: number;
}

export async function runLink(
  link: LinkCase,
  variant: 'filter' | 'fifo',
  { runner = simulator, seed }: Engine = {},
): Promise<Run> {
  const { runs } = await runScenario(scenarioOf(link, runner.engine), runner, {
    seed,
    variants: [variant],
  });
  return runs[0];
}

/** The part of a UDP flow that was lost, from `fromTime` until a second or two before the end. */
export function lossOf({ trace, variant }: Run, name: string, fromTime = 0): number {
  const sampleOf = (seconds: number): number => Math.round(seconds / variant.sampleSeconds);
  const total = (series: number[] = []): number =>
    sum(series.slice(sampleOf(fromTime), -sampleOf(1.5)));
  const sent = trace.flows.find(({ flow }) => flow === name)?.sent;
  return 1 - total(trace.receivers.find(({ flow }) => flow === name)?.delivered) / total(sent);
}

/** Rate ÷ max-min share, over the flows whose names start with `prefix`; NaN if there are none. */
export function shareOf({ receivers }: Run, prefix: string): number {
  return mean(
    receivers.filter(({ flow }) => flow.startsWith(prefix)).map(({ shareRatio }) => shareRatio),
  );
}

/** How much more of the flow `modest` is lost with the filter than in the twin without it. */
export async function harmOf(
  link: LinkCase,
  engine?: Engine,
): Promise<{ harm: number; run: Run; twin: Run }> {
  const run = await runLink(link, 'filter', engine);
  const twin = await runLink(link, 'fifo', engine);
  return { harm: lossOf(run, 'modest') - lossOf(twin, 'modest'), run, twin };
}

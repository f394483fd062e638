import { setMaxListeners } from 'node:events';
import { UsageError } from '../config/errors.js';
import { matches } from './format/fields.js';
import { some } from './format/scenario-error.js';
import type { Engine, Scenario, Variant } from './model.js';
import { evaluate, type Result } from './results/result.js';
import type { Trace } from './results/trace.js';
import { isSeed } from './seeds.js';

export interface RunContext {
  seed: number;
  signal: AbortSignal;
  /** Called with the seconds of the variant that have passed. */
  onProgress(seconds: number): void;
}

export interface Runner {
  engine: Engine;
  /** How many runs it can do at once; by default one. */
  concurrency?: number;
  run(variant: Variant, context: RunContext): Promise<Trace>;
  /** Throws if a variant cannot be run. Asked of each before the first starts, with one entry in `all` a run. */
  preflight?(variant: Variant, all: Variant[]): Promise<void> | void;
}

/** One variant on one seed. */
export interface RunJob {
  variant: Variant;
  seed: number;
}

export interface RunOptions {
  /** By default 1. A variant of a file that sweeps `seed` has its own. */
  seed?: number;
  /** In place of `seed`: each variant is run once with each. */
  seeds?: number[];
  signal?: AbortSignal;
  /** Patterns for a variant's name, or for one word of it. */
  variants?: string[];
  /** Follows the earliest of the jobs that are running. */
  onProgress?(job: RunJob, seconds: number, all: RunJob[]): void;
  /** Gets the runs that were finished, if any, before a failure or an abort is thrown. */
  onCutShort?(partial: Result): void;
}

const MAX_JOBS = 5000;

/** The runs that these options ask for, in the order of the result. */
export function jobsOf(scenario: Scenario, options: RunOptions): RunJob[] {
  const { seed = 1, seeds = [seed] } = options;
  if (seeds.length === 0 || !seeds.every(isSeed)) {
    throw new UsageError('seeds must be one or more whole numbers below 2³²');
  }
  const jobs = choose(scenario.variants, options.variants).flatMap((variant) =>
    (variant.seed === undefined ? seeds : [variant.seed]).map((seed) => ({ variant, seed })),
  );
  if (jobs.length <= MAX_JOBS) return jobs;
  throw new UsageError(`that makes ${jobs.length} runs; allowed: ${MAX_JOBS} at most`);
}

export async function runScenario(
  scenario: Scenario,
  runner: Runner,
  options: RunOptions = {},
): Promise<Result> {
  if (!scenario.runsOn.includes(runner.engine)) {
    throw new UsageError(`${scenario.name} runs only with: tufnet ${scenario.runsOn[0]}`);
  }
  const jobs = jobsOf(scenario, options);
  const variants = jobs.map(({ variant }) => variant);
  const distinct = new Set(variants);
  for (const variant of distinct) await runner.preflight?.(variant, variants);
  const traces = new Map<RunJob, Trace>();
  const result = (): Result => {
    const done = jobs.flatMap((job) => {
      const trace = traces.get(job);
      return trace ? { ...job, trace } : [];
    });
    const notRun = jobs
      .filter((job) => !traces.has(job))
      .map(({ variant: { name }, seed }) =>
        distinct.size < jobs.length ? `${name} seed=${seed}` : name,
      );
    return evaluate(scenario, done, { engine: runner.engine, seed: done[0].seed }, notRun);
  };
  try {
    await runAll(jobs, runner, options, traces);
  } catch (error) {
    if (traces.size > 0) options.onCutShort?.(result());
    throw error;
  }
  return result();
}

/** The first failure calls off the other runs, and is thrown once they have ended. */
async function runAll(
  jobs: RunJob[],
  runner: Runner,
  options: RunOptions,
  traces: Map<RunJob, Trace>,
): Promise<void> {
  const over = new AbortController();
  const { signal } = over;
  const callOff = (): void => over.abort(options.signal?.reason);
  setMaxListeners(0, signal);
  options.signal?.throwIfAborted();
  options.signal?.addEventListener('abort', callOff);
  const waiting = jobs.values();
  const running = new Set<RunJob>();
  const work = async (): Promise<void> => {
    for (const job of waiting) {
      signal.throwIfAborted();
      running.add(job);
      const onProgress = (seconds: number): void => {
        if (running.values().next().value === job) options.onProgress?.(job, seconds, jobs);
      };
      onProgress(0);
      const trace = await runner.run(job.variant, { seed: job.seed, signal, onProgress });
      signal.throwIfAborted();
      running.delete(job);
      traces.set(job, trace);
    }
  };
  const workers = Array.from({ length: runner.concurrency ?? 1 }, work);
  await Promise.all(workers.map((worker) => worker.catch((error) => over.abort(error))));
  options.signal?.removeEventListener('abort', callOff);
  signal.throwIfAborted();
}

function choose(all: Variant[], globs?: string[]): Variant[] {
  if (!globs) return all;
  const fits = (glob: string, { name }: Variant): boolean =>
    [name, ...name.split(' ')].some((text) => matches(glob, text));
  for (const glob of globs) {
    if (all.some((variant) => fits(glob, variant))) continue;
    throw new UsageError(
      `no variant matches "${glob}"; there are: ${some(all.map((v) => v.name))}`,
    );
  }
  return all.filter((variant) => globs.some((glob) => fits(glob, variant)));
}

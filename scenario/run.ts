import { UsageError } from '../config/errors.js';
import { matches } from './format/fields.js';
import { some } from './format/mistake.js';
import type { Engine, Scenario, Variant } from './model.js';
import { evaluate, type Result } from './results/result.js';
import type { Trace } from './results/trace.js';

export interface RunContext {
  seed: number;
  signal: AbortSignal;
  /** Called with the seconds of the variant that have passed. */
  onProgress(seconds: number): void;
}

export interface Runner {
  engine: Engine;
  run(variant: Variant, context: RunContext): Promise<Trace>;
  /** Throws if a variant cannot be run. Asked of all before the first starts. */
  preflight?(variant: Variant, all: Variant[]): Promise<void> | void;
}

export interface RunOptions {
  seed?: number;
  signal?: AbortSignal;
  /** Patterns for a variant's name, or for one word of it. */
  variants?: string[];
  onProgress?(variant: Variant, seconds: number, all: Variant[]): void;
  /** Gets the variants that were finished, if any, before a failure or an abort is thrown. */
  onCutShort?(partial: Result): void;
}

export async function runScenario(
  scenario: Scenario,
  runner: Runner,
  options: RunOptions = {},
): Promise<Result> {
  const { seed = 1, signal = new AbortController().signal } = options;
  if (!scenario.runsOn.includes(runner.engine)) {
    throw new UsageError(`${scenario.name} runs only with: tufnet ${scenario.runsOn[0]}`);
  }
  const variants = choose(scenario.variants, options.variants);
  for (const variant of variants) await runner.preflight?.(variant, variants);
  const traces: { variant: Variant; trace: Trace }[] = [];
  const result = (): Result => {
    const notRun = variants.slice(traces.length).map(({ name }) => name);
    return evaluate(scenario, traces, { engine: runner.engine, seed }, notRun);
  };
  try {
    for (const variant of variants) {
      const onProgress = (seconds: number): void =>
        options.onProgress?.(variant, seconds, variants);
      signal.throwIfAborted();
      onProgress(0);
      const trace = await runner.run(variant, { seed, signal, onProgress });
      signal.throwIfAborted();
      traces.push({ variant, trace });
    }
  } catch (error) {
    if (traces.length > 0) options.onCutShort?.(result());
    throw error;
  }
  return result();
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

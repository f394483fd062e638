import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { constants } from 'node:os';
import type { Command } from 'commander';
import { parse } from 'yaml';
import { messageOf, UsageError } from '../../config/errors.js';
import { loadStrategy } from '../../daemon/strategy-module.js';
import { builtIns, loadScenario, scenarioFile } from '../../scenario/catalogue.js';
import { readHead } from '../../scenario/format/load.js';
import type { Engine, Scenario, Variant } from '../../scenario/model.js';
import { checkReportPath, writeReport } from '../../scenario/report/index.js';
import { figuresOf } from '../../scenario/results/figures-json.js';
import type { Result } from '../../scenario/results/result.js';
import { jobsOf, type Runner, type RunOptions, runScenario } from '../../scenario/run.js';
import { parseSeeds } from '../../scenario/seeds.js';
import type { StrategyFactory } from '../../threshold/strategy.js';
import { formatResult } from '../../scenario/results/table.js';
import { Progress } from './progress.js';

interface ScenarioFlags {
  list?: boolean;
  print?: boolean;
  json?: boolean;
  seed?: string;
  strategy?: string;
  set?: string[];
  variant?: string[];
  report?: string[];
}

export const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export interface RunnerNeeds {
  /** How many runs there will be. */
  runs: number;
  strategy?: { file: string; create: StrategyFactory };
}

/** What differs between `lab` and `sim`. */
export interface EngineSetup {
  engine: Engine;
  createRunner: (needs: RunnerNeeds) => Runner;
  /** May have another process do the run, and then gives its exit status. */
  delegate?: () => Promise<number | undefined>;
}

/** Gives `lab` or `sim` its arguments and its action, which the two share. */
export function scenarioCommand(command: Command, setup: EngineSetup): Command {
  return command
    .argument('[scenario]', 'a built-in scenario, or a file')
    .option('--list', 'list the built-in scenarios')
    .option('--print', "print the scenario's file, as a start for your own")
    .option('--variant <pattern>', 'run only these variants (may be repeated)', collect)
    .option('--set <name=value>', 'override a parameter or a setting (may be repeated)', collect)
    .option('--seed <n>', 'for the random choices; a range such as 1..10 runs each (default: 1)')
    .option('--strategy <file>', 'a JavaScript module whose strategy every filter runs')
    .option('--json', 'print the figures as JSON')
    .option(
      '--report <file>',
      'write a report: .html, .csv, .json, .svg, or FOLDER/ for each figure (may be repeated)',
      collect,
    )
    .action((name: string | undefined, options: ScenarioFlags) => act(name, options, setup));
}

async function act(
  name: string | undefined,
  options: ScenarioFlags,
  setup: EngineSetup,
): Promise<void> {
  const { engine, createRunner, delegate } = setup;
  if (options.list) return list(engine, options.json);
  if (name === undefined) throw new UsageError('name a scenario or a file; --list shows some');
  const set = Object.fromEntries((options.set ?? []).map(parseSetting));
  const seeds = options.seed === undefined ? undefined : parseSeeds(options.seed);
  let scenario = loadScenario(name, { engine, set });
  if (options.print) return void process.stdout.write(readFileSync(scenarioFile(name)));
  if (seeds && scenario.variants[0].seed !== undefined) {
    scenario = loadScenario(name, { engine, set: { ...set, seed: seeds } });
  }

  options.report?.forEach(checkReportPath);
  const choice = { seeds, variants: options.variant };
  const variants = jobsOf(scenario, choice).map(({ variant }) => variant);
  process.exitCode = await delegate?.();
  if (process.exitCode !== undefined) return;
  const strategy = await ownStrategy(options.strategy, variants);
  const runner = createRunner({ runs: variants.length, strategy });
  const result = await runUntilSignal(scenario, runner, choice, options);
  if (!result) return;
  present(result, options);
  process.exitCode = result.passed ? 0 : 1;
}

async function ownStrategy(
  file: string | undefined,
  variants: Variant[],
): Promise<RunnerNeeds['strategy']> {
  if (file === undefined) return undefined;
  if (!variants.some(({ tuf, links }) => tuf && links.some(({ filter }) => filter))) {
    throw new UsageError(`--strategy ${file}: no link in these runs has a filter to run it`);
  }
  return { file: resolve(file), create: await loadStrategy(file) };
}

function present(measured: Result, options: ScenarioFlags): void {
  const result = { ...measured, strategy: options.strategy };
  const json = (): string => `${JSON.stringify(figuresOf(result), null, 2)}\n`;
  process.stdout.write(options.json ? json() : formatResult(result));
  for (const path of options.report ?? []) writeReport(path, result);
}

function list(engine: Engine, json = false): void {
  const entries = [...builtIns()]
    .map(([name, file]) => ({ name, ...readHead(file) }))
    .filter(({ runsOn }) => runsOn.includes(engine));
  const width = Math.max(...entries.map(({ name }) => name.length));
  const lines = entries.map(
    ({ name, description }) => `${name.padEnd(width)}  ${description.trim().replace(/\s+/g, ' ')}`,
  );
  console.log(json ? JSON.stringify(entries, null, 2) : lines.join('\n'));
}

function parseSetting(text: string): [string, unknown] {
  const [, name, value] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
  if (!name) throw new UsageError(`--set ${text}: expected name=value`);
  try {
    return [name.trim(), parse(value, { prettyErrors: false, logLevel: 'error' })];
  } catch (error) {
    throw new UsageError(`--set ${text}: ${messageOf(error)}`);
  }
}

async function runUntilSignal(
  scenario: Scenario,
  runner: Runner,
  choice: Pick<RunOptions, 'seeds' | 'variants'>,
  options: ScenarioFlags,
): Promise<Result | undefined> {
  const abort = new AbortController();
  const interrupt = (signal: (typeof SIGNALS)[number]): void => {
    process.exitCode = 128 + constants.signals[signal];
    abort.abort();
  };
  // Only once each: a second Ctrl-C ends the process on the spot.
  for (const signal of SIGNALS) process.once(signal, interrupt);
  const progress = new Progress();
  try {
    return await runScenario(scenario, runner, {
      ...choice,
      signal: abort.signal,
      onProgress: (...state) => progress.show(...state),
      onCutShort(partial) {
        progress.clear();
        present(partial, options);
      },
    });
  } catch (error) {
    if (!abort.signal.aborted) throw error;
    return undefined;
  } finally {
    progress.clear();
    if (abort.signal.aborted) console.error('tufnet: interrupted');
    for (const signal of SIGNALS) process.off(signal, interrupt);
  }
}

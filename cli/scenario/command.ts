import { readFileSync } from 'node:fs';
import { constants } from 'node:os';
import type { Command } from 'commander';
import { parse } from 'yaml';
import { messageOf, UsageError } from '../../config/errors.js';
import { builtIns, loadScenario, scenarioFile } from '../../scenario/catalogue.js';
import { readHead } from '../../scenario/format/load.js';
import type { Engine, Scenario } from '../../scenario/model.js';
import { checkReportPath, writeReport } from '../../scenario/report/index.js';
import { summaryOf, type Result } from '../../scenario/results/result.js';
import { runScenario, type Runner } from '../../scenario/run.js';
import { formatResult } from '../../scenario/results/table.js';
import { Progress } from './progress.js';

interface Options {
  list?: boolean;
  print?: boolean;
  json?: boolean;
  seed: string;
  set?: string[];
  variant?: string[];
  report?: string[];
}

export const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/**
 * Gives `lab` or `sim` its arguments and its action, which the two share. `delegate` may have
 * another process do the run, and then gives its exit status.
 */
export function scenarioCommand(
  command: Command,
  runner: Runner,
  delegate?: () => Promise<number | undefined>,
): Command {
  return command
    .argument('[scenario]', 'a built-in scenario, or a file')
    .option('--list', 'list the built-in scenarios')
    .option('--print', "print the scenario's file, as a start for your own")
    .option('--variant <pattern>', 'run only these variants (may be repeated)', collect)
    .option('--set <name=value>', 'override a parameter or a setting (may be repeated)', collect)
    .option('--seed <n>', 'for the random choices', '1')
    .option('--json', 'print the figures as JSON')
    .option('--report <file>', 'write a report: .html, .csv or .json (may be repeated)', collect)
    .action(async (name: string | undefined, options: Options) => {
      if (options.list) return list(runner.engine, options.json);
      if (name === undefined) throw new UsageError('name a scenario or a file; --list shows some');
      const set = Object.fromEntries((options.set ?? []).map(parseSetting));
      const scenario = loadScenario(name, { engine: runner.engine, set });
      if (options.print) return void process.stdout.write(readFileSync(scenarioFile(name)));

      options.report?.forEach(checkReportPath);
      process.exitCode = await delegate?.();
      if (process.exitCode !== undefined) return;
      const result = await runUntilSignal(scenario, runner, options);
      if (!result) return;
      present(result, options);
      process.exitCode = result.passed ? 0 : 1;
    });
}

function present(result: Result, options: Options): void {
  const json = (): string => `${JSON.stringify(summaryOf(result), null, 2)}\n`;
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
  options: Options,
): Promise<Result | undefined> {
  const seed = /^\d+$/.test(options.seed) ? Number(options.seed) : NaN;
  if (!(seed < 2 ** 32)) throw new UsageError('--seed: allowed: a whole number below 2³²');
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
      seed,
      signal: abort.signal,
      variants: options.variant,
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

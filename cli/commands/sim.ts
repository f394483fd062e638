import { availableParallelism } from 'node:os';
import type { Command } from 'commander';
import { UsageError } from '../../config/errors.js';
import type { Runner } from '../../scenario/run.js';
import { createSimulator } from '../../sim/runner.js';
import { ParallelSimulator } from '../../sim/threads/pool.js';
import { type RunnerNeeds, scenarioCommand } from '../scenario/command.js';

const MAX_THREADS = 256;

export function register(program: Command): void {
  const command = program
    .command('sim')
    .description('run a scenario in virtual time, without root; one seed gives one result');
  const createRunner = ({ runs, strategy }: RunnerNeeds): Runner => {
    const threads = Math.min(runs, parseJobs(command.opts<{ jobs?: string }>().jobs));
    if (threads === 1) return createSimulator(strategy?.create);
    return new ParallelSimulator({ threads, strategyFile: strategy?.file });
  };
  scenarioCommand(command, { engine: 'sim', createRunner }).option(
    '--jobs <n>',
    'how many runs go on at once (default: one for each core)',
  );
}

function parseJobs(text: string | undefined): number {
  if (text === undefined) return availableParallelism();
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= MAX_THREADS) return Number(text);
  throw new UsageError(`--jobs: allowed: a whole number from 1 to ${MAX_THREADS}`);
}

import type { Check, LinkResult, ReceiverResult } from '../../scenario/results/result.js';
import { tufnet } from './kernel.js';
import { noteStall } from './measure.js';

interface Summary {
  passed: boolean;
  runs: {
    variant: string;
    receivers: ReceiverResult[];
    links: LinkResult[];
    checks: Check[];
    remarks: string[];
  }[];
}

interface Choices {
  set?: Record<string, string | number>;
  variants?: string[];
}

/** Runs the built `tufnet lab`. `missed` describes each expectation that was missed. */
export async function runLab(scenario: string, { set = {}, variants = [] }: Choices = {}) {
  const program = tufnet(undefined, [
    ...['lab', scenario, '--json'],
    ...Object.entries(set).flatMap(([name, value]) => ['--set', `${name}=${value}`]),
    ...variants.flatMap((variant) => ['--variant', variant]),
  ]);
  const status = await program.exited;
  if (program.stdout === '') throw program.failure();
  const summary = JSON.parse(program.stdout) as Summary;
  for (const remark of summary.runs.flatMap(({ remarks }) => remarks)) {
    if (remark.startsWith('The machine was too busy')) noteStall(remark);
  }
  const missed = summary.runs.flatMap(({ variant, checks, remarks }) =>
    checks
      .filter(({ outcome }) => outcome === 'missed')
      .map(({ title, found, wanted }) =>
        [`${variant}: ${title}: ${found}, wanted ${wanted}.`, ...remarks].join(' '),
      ),
  );
  return { ...summary, status, missed };
}

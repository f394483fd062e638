import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

const KERNEL = { testTimeout: 180_000, hookTimeout: 120_000 };
/** Kernel tests that measure rates, which suffer when other files compete for the processors. */
const RATES = 'test/kernel/**/*rates.test.ts';
/** These take half a minute or more, and would otherwise run last, with the other workers idle. */
const LONG =
  /(doctor\/networks|deploy\/tarball|daemon\/staying-up|ceiling\/trees|sim\/papers)\.test/;

class LongFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => Number(!LONG.test(moduleId));
    const byProject = (a, b) => a.project.name.localeCompare(b.project.name);
    return (await super.sort(files)).sort((a, b) => byProject(a, b) || rank(a) - rank(b));
  }
}

export default defineConfig({
  test: {
    sequence: { sequencer: LongFirst },
    projects: [
      {
        test: {
          name: 'unit',
          include: ['test/unit/**/*.test.ts'],
          setupFiles: ['test/support/seed.ts'],
          testTimeout: 120_000,
          hookTimeout: 120_000,
          // Starting a process for each file would take as long as the tests do.
          isolate: false,
          maxWorkers: 2,
          sequence: { groupOrder: 0 },
        },
      },
      {
        test: {
          ...KERNEL,
          name: 'kernel',
          include: ['test/kernel/**/*.test.ts'],
          exclude: [RATES],
          maxWorkers: 2,
          sequence: { groupOrder: 1 },
        },
      },
      {
        test: {
          ...KERNEL,
          name: 'rates',
          include: [RATES],
          fileParallelism: false,
          maxConcurrency: 6,
          sequence: { groupOrder: 2 },
        },
      },
    ],
  },
});

import { defineConfig } from 'vitest/config';

const KERNEL = { testTimeout: 180_000, hookTimeout: 120_000 };
/** Kernel tests that measure rates, which suffer when other files compete for the processors. */
const RATES = 'test/kernel/**/*rates.test.ts';

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          name: 'unit',
          include: ['test/unit/**/*.test.ts'],
          setupFiles: ['test/support/seed.ts'],
          testTimeout: 120_000,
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

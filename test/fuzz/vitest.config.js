import { defineConfig } from 'vitest/config';

// Beside the fuzzer, the parsers' own property tests run with its seed.
export default defineConfig({
  test: {
    include: ['test/fuzz/*.test.ts', 'test/unit/{wire,config}/*.test.ts'],
    setupFiles: ['test/fuzz/seed.ts'],
    testTimeout: 0,
  },
});

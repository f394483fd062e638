import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: { include: ['test/alerts/record.ts'], testTimeout: 900_000, maxConcurrency: 32 },
});

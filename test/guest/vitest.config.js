import process from 'node:process';
import { defineConfig } from 'vitest/config';

// For `npm run guest -- test`. The guest has one processor, of about a tenth of a real one's speed.
export default defineConfig({
  cacheDir: '/tmp/vite',
  test: {
    include: ['test/{guest,kernel}/**/*.test.ts'],
    testTimeout: 600_000,
    hookTimeout: 600_000,
    fileParallelism: false,
    maxConcurrency: 1,
    reporters: [
      'verbose',
      ...(process.env.CI === 'true' ? ['./scripts/no-skips-reporter.js'] : []),
    ],
  },
});

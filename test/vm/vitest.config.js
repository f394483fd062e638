import { defineConfig } from 'vitest/config';
import guest from '../guest/vitest.config.js';

export default defineConfig({
  ...guest,
  test: {
    ...guest.test,
    include: ['test/vm/*.test.ts'],
    expect: { poll: { timeout: 60_000, interval: 1000 } },
  },
});

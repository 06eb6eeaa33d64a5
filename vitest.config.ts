import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    testTimeout: 90_000,
    hookTimeout: 90_000,
    // Most tests wait for processes rather than compute, so this suits two cores.
    maxWorkers: 3,
  },
});

import { defineConfig } from 'vitest/config';

const GUEST_EXAMPLE = 'examples/real-driver.test.ts';

const project = (name: string, include: string[], testTimeout: number, others = {}) => ({
  test: { ...others, name, include, testTimeout, hookTimeout: testTimeout, setupFiles: ['test/support/setup.ts'] },
});

export default defineConfig({
  test: {
    maxWorkers: '100%',
    projects: [
      project('unit', ['test/**/*.test.ts', 'examples/*.test.ts'], 120_000, {
        exclude: ['test/system/**', GUEST_EXAMPLE],
        // Loading the library anew for each file is slow, and it keeps no state.
        isolate: false,
      }),
      project('qemu', ['test/system/qemu/*.test.ts'], 120_000),
      // One guest at a time.
      project('linux', ['test/system/linux/*.test.ts'], 1_200_000, { fileParallelism: false }),
      project('browser', ['test/system/browser/*.test.ts'], 120_000),
      project('c', ['test/system/c/*.test.ts'], 300_000),
      project('package', ['test/system/package/*.test.ts'], 600_000),
    ],
  },
});

import { defineConfig } from 'vitest/config';

const project = (name: string, include: string[], testTimeout: number, exclude: string[] = []) => ({
  test: { name, include, exclude, testTimeout, hookTimeout: testTimeout, setupFiles: ['test/support/setup.ts'] },
});

export default defineConfig({
  test: {
    projects: [
      project('unit', ['test/**/*.test.ts', 'examples/*.test.ts'], 120_000, ['test/system/**']),
      project('qemu', ['test/system/qemu/*.test.ts'], 120_000),
      project('linux', ['test/system/linux/*.test.ts'], 1_200_000),
      project('package', ['test/system/package/*.test.ts'], 600_000),
    ],
  },
});

import { defineConfig, type Options } from 'tsup';

const library = {
  index: 'src/index.ts',
  emulator: 'src/emulator/index.ts',
  conformance: 'src/conformance/index.ts',
  fabric: 'src/fabric/index.ts',
  qemu: 'src/qemu/index.ts',
  linux: 'src/linux/index.ts',
  intake: 'src/intake/index.ts',
  boot: 'src/boot/index.ts',
};

/** The page's program, whole in one file. */
const page: Options = {
  entry: { page: 'src/view/page/main.tsx' },
  format: 'iife',
  platform: 'browser',
  target: 'es2022',
  minify: true,
  noExternal: [/./],
};

const entries = (['esm', 'cjs'] as const).map((format) => ({
  entry: format === 'esm' ? { ...library, cli: 'src/cli/main.ts', view: 'src/view/document.ts' } : library,
  format,
  target: 'node20',
  dts: { entry: library },
  // Shared chunks keep one CxlError class across the entry points, so `instanceof` holds.
  splitting: true,
  removeNodeProtocol: false,
  // Loaded from its own files, zod alone takes longer than Node takes to start.
  noExternal: ['zod', 'jsonrepair', 'lossless-json', 'shell-quote', /^preact/, 'd3-hierarchy'],
  external: ['koffi'],
}));

export default defineConfig([...entries, page]);

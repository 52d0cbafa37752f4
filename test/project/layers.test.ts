import { isBuiltin } from 'node:module';
import { expect, it } from 'vitest';
import { importsOf, sources } from './source.js';

const LAYERS = [
  'wire',
  'mbox',
  'hdm',
  'pci',
  'core',
  'region',
  'bus',
  'emulator',
  'qemu',
  'linux',
  'conformance',
  'index.ts',
  'cli',
];
const layerOf = (file) => LAYERS.indexOf(file.split('/')[0]);
const localImportsOf = (file) => importsOf(file).filter((each) => sources.has(each));

function reachableFrom(file, found = new Set()) {
  for (const each of sources.has(file) ? importsOf(file) : []) {
    if (!found.has(each)) reachableFrom(each, found.add(each));
  }
  return found;
}

it('gives every folder a place in the order', () => {
  expect([...sources.keys()].filter((file) => layerOf(file) < 0)).toEqual([]);
});

it('imports only from its own folder and from earlier ones', () => {
  const upward = [...sources.keys()].flatMap((file) =>
    localImportsOf(file)
      .filter((each) => layerOf(each) > layerOf(file))
      .map((each) => `${file} → ${each}`),
  );
  expect(upward).toEqual([]);
});

it('has no import cycle, even of types', () => {
  expect([...sources.keys()].filter((file) => reachableFrom(file).has(file))).toEqual([]);
});

it.each([
  ['index.ts', false],
  ['emulator/index.ts', false],
  ['conformance/index.ts', false],
  ['qemu/index.ts', true],
  ['linux/index.ts', true],
])('%s needs Node: %s', (entry, needsNode) => {
  const native = [...reachableFrom(entry)].filter((each) => isBuiltin(each) || each === 'koffi');
  expect(native.length > 0, native.join()).toBe(needsNode);
});

import { expect, it } from 'vitest';
import { observeIomem } from '../../src/observed/iomem.js';
import { merged } from '../../src/observed/observed.js';
import { loadObserved, storeObserved } from '../../src/observed/stored.js';
import { observed } from '../intake/inputs.js';

const map = observeIomem(String(observed('7.3-firmware/iomem.txt')).split('\n'));

it("reads a real kernel's memory map, and keeps out where the kernel lies", () => {
  expect(map.covered).toEqual(['iomem']);
  expect(map.iomem.filter(({ region }) => region)).toMatchObject([
    {
      name: 'dax0.0',
      region: 'region0',
      start: 0x9000000000n,
      size: 1n << 30n,
      evidence: [{ file: '/proc/iomem', line: 24 }],
    },
  ]);
  expect(map.iomem.filter(({ name }) => name.startsWith('Kernel'))).toEqual([]);
});

it('is the same after it was stored', () => {
  const all = merged(map, { events: [{ kind: 'poison', dpa: 2n ** 64n - 64n, details: [], evidence: [] }] });
  expect(loadObserved(JSON.parse(JSON.stringify(storeObserved(all))))).toEqual(all);
  expect(storeObserved(merged())).toBeUndefined();
});

it('counts a fact that two sources have once, and one that a source repeats twice', () => {
  const event = (line) => ({ kind: 'poison', dpa: 64n, details: [], evidence: [{ line }] });
  expect(merged({ events: [event(1), event(2)] }, { events: [event(3)] }).events).toEqual([event(1), event(2)]);
});

it.each([[7], [{ health: {} }], [{ iomem: [{ start: 1, size: '0x1', name: '' }] }], [{ covered: ['all'] }]])(
  'refuses %j',
  (stored) => {
    expect(() => loadObserved(stored)).toThrow(/the snapshot: observed/);
  },
);

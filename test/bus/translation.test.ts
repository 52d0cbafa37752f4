import fc from 'fast-check';
import { expect, it } from 'vitest';
import { locateDpa, locateHpa } from '../../src/bus/lookup.js';
import { applyPlan, planTeardown } from '../../src/index.js';
import { enumerated, makeRegion, pattern, refused } from '../support/helpers.js';

const ALL_ONES = 2n ** 64n - 1n;
const one = { ports: [{ ram: '1G', pmem: '1G' }] };
const MACHINES = {
  'eight ways': 'interleaved',
  'three ways': { hostBridges: [one, one, one] },
  'XOR maps': { hostBridges: [one, one], windows: [{ targets: [0, 1], size: '8G', xorMaps: ['0x100404100'] }] },
  'addresses above 2^53': {
    hostBridges: [one],
    windows: [
      { targets: [0], base: '4P', size: '4P', types: [] },
      { targets: [0], size: '4G' },
    ],
  },
};

it.each(Object.entries(MACHINES))('translates by table and in bulk as the model does, with %s', async (_, topology) => {
  const { machine, bus } = await enumerated(topology);
  const regions = [await makeRegion(bus, { type: 'ram' }), await makeRegion(bus, { type: 'pmem' })];
  const near = ({ start, size }) => [
    start - 1n,
    start,
    start + size - 1n,
    start + size,
    ...fc.sample(fc.bigInt(start, start + size), { numRuns: 300, seed: 1 }),
  ];
  const hpas = [0n, ALL_ONES, ...regions.flatMap(({ range }) => near(range))];
  const located = hpas.map((hpa) => locateHpa(bus.model.regions, hpa));
  const summary = (found) =>
    found && [
      found.region.name,
      found.hpa,
      found.memdev.name,
      found.position,
      found.dpa,
      found.route.map(({ decoder, dport }) => [decoder.name, dport]),
    ];
  const { memdevs, dpas } = bus.hpasToDpas(hpas);
  expect([memdevs.map((each) => each?.name), [...dpas]]).toEqual([
    located.map((each) => each?.memdev.name),
    located.map((each) => each?.dpa ?? ALL_ONES),
  ]);
  expect(hpas.map((hpa) => summary(bus.hpaToDpa(hpa)))).toEqual(located.map(summary));

  const memdev = bus.memdevs.at(-1);
  const asked = [ALL_ONES, ...near(memdev.pmem), ...near(memdev.ram).slice(1)];
  const expected = asked.map((dpa) => locateDpa(memdev, dpa));
  expect([...bus.dpasToHpas(memdev, BigUint64Array.from(asked))]).toEqual(
    expected.map((each) => each?.hpa ?? ALL_ONES),
  );
  expect(asked.map((dpa) => summary(bus.dpaToHpa(memdev, dpa)))).toEqual(expected.map(summary));

  const [start, data] = [regions[0].range.start + 4001n, pattern(40_000)];
  await machine.write(start, data);
  const landed = bus.hpasToDpas(Array.from(data, (_, i) => start + BigInt(i)));
  expect(data.map((_, i) => machine.device(landed.memdevs[i].serial).read(landed.dpas[i], 1)[0])).toEqual(data);
  expect(await machine.read(start, data.length)).toEqual(data);
});

it('forgets its table at a change, and refuses what is no address', async () => {
  const { bus } = await enumerated('single');
  const { range, name } = await makeRegion(bus);
  expect(bus.hpasToDpas(Array(100).fill(range.start)).memdevs[99].name).toBe('mem0');
  await applyPlan(await planTeardown(bus, name), bus.sysfs);
  expect([bus.hpaToDpa(range.start), bus.hpasToDpas([range.start]).dpas[0]]).toEqual([undefined, ALL_ONES]);
  for (const addresses of [[1], [-1n]])
    await refused(() => bus.dpasToHpas('mem0', addresses), 'EINVAL', 'translate.address');
});

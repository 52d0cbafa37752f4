import { describe, expect, it } from 'vitest';
import { CxlBus } from '../../src/bus/bus.js';
import { parseSnapshot, takeSnapshot } from '../../src/bus/snapshot/snapshot.js';
import { diagnose } from '../../src/diagnosis/diagnose.js';
import { readPaste } from '../../src/intake/paste.js';
import { planRegion } from '../../src/plan/creation.js';
import { planTeardown } from '../../src/plan/teardown.js';
import { BOOTS, faultsOf, OUTPUTS, observed, snapshotOf } from './inputs.js';

const truthOf = (boot) => JSON.parse(observed(`${boot}/truth.json`));
const all = (boot) => OUTPUTS.map((name) => observed(`${boot}/${name}`));
const addressesOf = (bus) =>
  bus.regions
    .filter(({ state }) => state === 'commit')
    .flatMap(({ range }) => [0n, 0x340n, 0x1240n, range.size - 1n].map((offset) => range.start + offset));

describe.each(BOOTS)('%s', (boot) => {
  const { tree: truth, kernel } = truthOf(boot);
  const real = CxlBus.fromSnapshot({ version: 1, tree: truth, facts: { kernel } });
  const wrong = (tree) =>
    Object.entries(tree).filter(([path, value]) => JSON.stringify(truth[path]) !== JSON.stringify(value));

  it.each(OUTPUTS)('has nothing from %s that sysfs does not show', async (name) => {
    const saved = await snapshotOf(observed(`${boot}/${name}`));
    expect(wrong(saved.tree)).toEqual([]);
    expect(await takeSnapshot(CxlBus.fromSnapshot(parseSnapshot(JSON.stringify(saved))).sysfs)).toEqual(saved);
  });

  it('has every device, and its place, from cxl list', async () => {
    const { tree, facts } = await snapshotOf(observed(`${boot}/cxl-list.json`));
    const needed = Object.keys(truth).filter((path) =>
      /^devices\/[^/]+(\/(size|ram\/size|serial|interleave_ways|region|target\d+|uport|dport\d+|commit))?$/.test(path),
    );
    const standIns = Object.keys(facts.assumed).filter((path) => !path.endsWith('granularity'));
    expect([needed.length > 40, needed.filter((path) => !(path in tree)), standIns]).toEqual([true, [], []]);
  });

  it('finds no contradiction in all outputs together, and knows the kernel', async () => {
    const paste = await readPaste(all(boot));
    expect(wrong((await takeSnapshot(paste.bus.sysfs)).tree)).toEqual([]);
    expect(paste.bus.kernel).toBe(real.kernel);
    expect((await faultsOf(all(boot))).map(({ rule }) => rule)).toEqual(diagnose(real).map(({ rule }) => rule));
  });

  it.each(OUTPUTS)('blames no more from %s alone', async (name) => {
    const rules = (await faultsOf(observed(`${boot}/${name}`), { kernel })).map(({ rule }) => rule);
    const isSeen = (rule) => /cxl-list|grep/.test(name) || (name === 'dmesg.txt' && rule === 'kernel.too-old');
    expect(rules).toEqual(
      diagnose(real)
        .map(({ rule }) => rule)
        .filter(isSeen),
    );
  });

  it.each(['cxl-list.json', 'cxl-list-human.json', 'sysfs-grep.txt'])(
    'translates from %s as from sysfs',
    async (name) => {
      const { bus } = await readPaste([observed(`${boot}/${name}`), observed(`${boot}/cedt.bin`)], { kernel });
      const places = (each) =>
        addressesOf(real)
          .map((hpa) => each.hpaToDpa(hpa))
          .map(({ dpa, memdev }) => [dpa, memdev.endpoint.name]);
      expect([bus.regions.length, places(bus)]).toEqual([real.regions.length, places(real)]);
    },
  );
});

it('plans from cxl list what it plans from sysfs', async () => {
  const { tree, kernel } = truthOf('7.3-firmware');
  const { bus } = await readPaste(all('7.3-firmware'));
  const plans = [bus, CxlBus.fromSnapshot({ version: 1, tree, facts: { kernel } })].map((each) =>
    planRegion(each, { type: 'ram' }),
  );
  const [ours, theirs] = (await Promise.all(plans)).map(({ start, size, targets }) => ({ start, size, targets }));
  expect(ours).toEqual(theirs);
  await expect(planTeardown(bus, 'region0')).rejects.toThrow(/dax0\.0/);
});

it('names the command that it needs for a plan', async () => {
  const { bus } = await readPaste(observed('7.3-firmware/sysfs-grep.txt'));
  await expect(planRegion(bus)).rejects.toMatchObject({
    rule: 'plan.unknown',
    message: expect.stringContaining('cxl list -vvv'),
  });
});

it('makes one finding of two machines that are taken for one', async () => {
  const faults = await faultsOf([observed('7.3-firmware/cxl-list.json'), observed('6.12-not-assembled/cedt.bin')]);
  expect(faults.filter(({ rule }) => rule === 'paste.contradiction')).toMatchObject([
    { cause: expect.stringMatching(/decoder0.0's size is "0x200000000" in cxl list and "0x100000000" in the CEDT/) },
  ]);
});

it.each([
  ['regions alone', ['region'], ['mappings']],
  ['regions with their mappings', ['region'], []],
  ['devices and regions', ['memdev', 'region'], []],
  ['decoders alone', ['decoder'], ['targets']],
  ['all but decoders, flat', ['bus', 'port', 'endpoint', 'memdev', 'region'], []],
  [
    'all, flat and with no targets',
    ['bus', 'port', 'endpoint', 'memdev', 'region', 'decoder'],
    ['targets', 'dports', 'mappings'],
  ],
  [
    'all, flat and as an early ndctl prints it',
    ['bus', 'port', 'endpoint', 'memdev', 'region', 'decoder'],
    ['parent_dport', 'depth', 'decoders_committed', 'type'],
  ],
])('finds no fault, and no wrong address, in a listing of %s', async (_, kinds, dropped) => {
  const flat = [];
  JSON.parse(observed('7.3-firmware/cxl-list.json'), (key, value) => {
    const isEntry = typeof value === 'object' && kinds.includes(Object.keys(value)[0]);
    if (isEntry) flat.push(value);
    return key.includes(':') || dropped.includes(key) || (key === 'memdev' && typeof value === 'object')
      ? undefined
      : value;
  });
  const input = [JSON.stringify(flat), observed('7.3-firmware/cedt.bin')];
  const { tree } = await snapshotOf(input);
  const truth = truthOf('7.3-firmware').tree;
  expect(Object.keys(tree).filter((path) => JSON.stringify(tree[path]) !== JSON.stringify(truth[path]))).toEqual([]);
  expect(await faultsOf(input, { kernel: '7.3' })).toEqual([]);
  const found = (await readPaste(input)).bus.hpaToDpa(0x9000000e00n);
  const hasMappings = kinds.includes('region') && !dropped.includes('mappings');
  expect(found && [found.memdev.name, found.dpa]).toEqual(hasMappings ? ['mem3', 0x200n] : undefined);
});

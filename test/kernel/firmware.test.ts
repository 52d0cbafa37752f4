// Firmware that the releases treat differently.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { EmulatedMachine } from '../../src/emulator/index.js';
import { CxlBus, compareKernels, diagnose, takeSnapshot } from '../../src/index.js';
import { RELEASES } from '../../src/kernel/behaviours.js';
import { cxlCore } from '../support/cli.js';
import { FIRMWARE_CASES, NORMALIZED } from '../support/firmware-cases.js';
import { enumerated, makeRegion, refused, scratchFolder } from '../support/helpers.js';

const outcomes = ({ differences }) =>
  differences.map(({ kind, outcomes }) => [kind, ...Object.values(outcomes)].join(' | '));
const compared = async (topology) => outcomes(await compareKernels(() => new EmulatedMachine(topology), RELEASES));
const treeOnly = async (bus) => {
  const { tree, facts } = await takeSnapshot(bus.sysfs);
  return CxlBus.fromSnapshot({ version: 1, tree, facts: { kernel: facts.kernel } });
};

it.each([
  ['1-way bridges', FIRMWARE_CASES['one-way-bridges'], '6.18', /1-way port/],
  ['normalized addressing', NORMALIZED, '7.3', /normalized/],
  ['an accelerator', FIRMWARE_CASES.accelerator, '7.3', /Type 2/],
])('blames the kernel, once, for %s', async (_, topology, fixedIn, cause) => {
  const { bus } = await enumerated(topology);
  for (const each of [bus, await treeOnly(bus)]) {
    expect(diagnose(each)).toMatchObject([
      { rule: 'kernel.too-old', owner: 'kernel', fixedIn, cause: expect.stringMatching(cause) },
    ]);
    expect(outcomes(await compareKernels(each, ['6.12', fixedIn]))).toEqual([
      expect.stringMatching(/^region \| not assembled \| assembled/),
    ]);
  }
  const later = (await enumerated(topology, { kernel: fixedIn })).bus;
  expect([later.regions.map(({ state }) => state), diagnose(later), diagnose(await treeOnly(later))]).toEqual([
    ['commit'],
    [],
    [],
  ]);
  expect(outcomes(await compareKernels(await treeOnly(later), [fixedIn, '6.12']))).toEqual([
    expect.stringMatching(/not assembled$/),
  ]);
});

it('routes normalized addresses in the emulator, and translates none', async () => {
  const { machine, bus } = await enumerated(NORMALIZED, { kernel: '7.3' });
  const { range, ways, locked, normalized } = bus.region('region0');
  await machine.write(range.start + 0x600n, Uint8Array.of(9));
  expect([ways, locked, normalized, machine.device(3n).read(0x100n, 1)[0]]).toEqual([4, true, true, 9]);
  for (const each of [bus, await treeOnly(bus)])
    await refused(() => each.hpaToDpa(range.start), 'EOPNOTSUPP', 'translate.normalized');
});

it.each(['6.18', '7.3'])('covers a linear cache under %s, and gives a line both its addresses', async (kernel) => {
  const { machine, bus } = await enumerated(FIRMWARE_CASES['linear-cache'], { kernel });
  const [start, half] = [1n << 36n, 1n << 29n];
  for (const each of [bus, await treeOnly(bus)]) {
    expect(each.region('region0')).toMatchObject({ range: { start, size: 2n * half }, linearCacheSize: half });
    expect([each.dpaToHpa('mem1', 0n).hpa, each.hpaToDpa(start + 0x100n).memdev.name, diagnose(each)]).toEqual([
      start + half + 0x100n,
      'mem1',
      [],
    ]);
  }
  await refused(bus.injectPoison('region0', 0x100n), 'EINVAL', 'poison.region-offset');
  await bus.injectPoison('region0', half + 0x140n);
  expect((await bus.memdev('mem1').device.poison.list()).records).toMatchObject([
    { dpa: 0x40n, hpaAlias: start + 0x140n },
  ]);
  await bus.clearPoison('region0', half + 0x140n);
  expect(machine.device(2n).read(0x40n, 1)).toEqual(Uint8Array.of(0));
});

it('has no poison by offset under 6.12, or in a region that is not bound', async () => {
  for (const [kernel, message] of [
    ['6.12', /Linux 6.12 cannot/],
    ['7.3', /not bound/],
  ]) {
    const { bus } = await enumerated('single', { kernel });
    await refused(
      bus.injectPoison(await makeRegion(bus, { bind: false }), 0n),
      'ENOENT',
      'poison.no-region-file',
      message,
    );
  }
});

it('says which addresses translate differently off the stripe', async () => {
  expect(await compared(FIRMWARE_CASES['off-stripe'])).toEqual([
    'address | HPA 0x1000000000 | HPA 0x1000000000 | HPA 0x1000000200',
    'address | HPA 0x1000000100 | HPA 0x1000000100 | HPA 0x1000000000',
    'address | HPA 0x1000000200 | HPA 0x1000000200 | HPA 0x1000000100',
  ]);
  const { bus } = await enumerated(FIRMWARE_CASES['off-stripe'], { kernel: '7.3' });
  expect(bus.hpaToDpa(0x1000000540n)).toMatchObject({ position: 0, dpa: 0x140n });
});

it('says which devices a release refuses', async () => {
  expect(await compared(FIRMWARE_CASES['missing-registers'])).toEqual([
    'device | usable | refused | usable',
    'device | usable | refused | refused',
  ]);
});

it('blames 6.18 for the DVSEC range that comes back as a decoder', async () => {
  const { bus } = await enumerated(
    { hostBridges: [{ ports: [{ ram: '512M' }] }], regions: [{ devices: [0], size: '256M' }] },
    { kernel: '6.18' },
  );
  await bus.region('region0').delete();
  await bus.unbindMemdev('mem0');
  await bus.bindMemdev('mem0');
  expect(diagnose(bus)).toMatchObject([{ rule: 'kernel.too-old', fixedIn: '7.3', affects: ['decoder2.0'] }]);
});

it('compares on the command line', () => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'machine.json'), JSON.stringify(FIRMWARE_CASES['one-way-bridges']));
  cxlCore('snapshot --emulate machine.json old.json', { cwd });
  for (const source of ['--emulate machine.json', '--snapshot old.json']) {
    const { status, json } = cxlCore(`doctor ${source} --kernel 6.12,7.3 --json`, { cwd });
    expect([status, outcomes(json), json.findings.map(({ kernels }) => kernels)]).toEqual([
      1,
      ['region | not assembled | assembled'],
      [['6.12']],
    ]);
    expect(cxlCore(`doctor ${source} --kernel 7.3`, { cwd }).status).toBe(0);
  }
  expect(
    ['list --emulate single --kernel 6.12,7.3', 'doctor --emulate single --kernel new'].map(
      (line) => cxlCore(line).status,
    ),
  ).toEqual([2, 2]);
});

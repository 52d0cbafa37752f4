// A snapshot has no hardware, and still refuses at commit what hardware does. test/system/linux/locked.test.ts asks Linux.
import { describe, expect, it } from 'vitest';
import { CxlBus, planRegion, takeSnapshot } from '../../src/index.js';
import { enumerated, refused } from '../support/helpers.js';
import { commitOverLocked, DIRECT, SWITCHED, Writer } from '../support/locked-decoders.js';

const SOURCES = {
  'the emulator': (bus) => bus,
  'its snapshot': async (bus) => CxlBus.fromSnapshot(await takeSnapshot(bus.sysfs)),
  'the tree alone, as of a real host': async (bus) =>
    CxlBus.fromSnapshot({ version: 1, tree: (await takeSnapshot(bus.sysfs)).tree }, { kernel: bus.kernel }),
};

describe.each(Object.keys(SOURCES))('on %s', (source) => {
  const writerOn = async (topology, kernel) =>
    new Writer(await SOURCES[source]((await enumerated(topology, { kernel })).bus));

  it.each([
    ['7.3', 'a host bridge and a device', DIRECT, ['decoder1.1', 'decoder2.1']],
    ['7.3', 'a switch and a device', SWITCHED, ['decoder2.1', 'decoder3.1']],
    ['6.12', 'a host bridge', DIRECT, [undefined, 'decoder1.1']],
    ['6.18', 'a switch', SWITCHED, [undefined, 'decoder2.1']],
  ])(
    'under %s, the hardware of %s refuses a range that overlaps a locked decoder',
    async (kernel, _, topology, refusers) => {
      const outcomes = await commitOverLocked(await writerOn(topology, kernel));
      expect(outcomes.map(({ errno, message }) => errno && [errno, message])).toEqual(
        refusers.map(
          (name) =>
            name && [
              'EIO',
              expect.stringMatching(`^${name}: .* overlaps ${name.replace(/1$/, '0')} .*, which is locked`),
            ],
        ),
      );
    },
  );

  it('a range above the locked decoders commits', async () => {
    const writer = await writerOn(SWITCHED, '7.3');
    expect((await writer.make(['mem0', 'mem1'], 1)).errno).toBeUndefined();
  });

  it('a device refuses more than a locked decoder leaves of it', async () => {
    const regions = [{ window: 0, devices: [0], size: '512M', locked: true }];
    const writer = await writerOn({ ...DIRECT, windows: [...DIRECT.windows, ...DIRECT.windows], regions }, '6.12');
    await writer.delete('region0');
    await writer.put('decoder2.0/dpa_size', 0);
    await writer.make(['mem0'], 0);
    writer.window = 'decoder0.1';
    expect(await writer.make(['mem0'], 1, 3 << 28)).toMatchObject({
      errno: 'EIO',
      message: expect.stringMatching(/needs 768 MiB of the device's 1 GiB, and the decoders before it take 512 MiB/),
    });
  });

  it.each([
    ['7.3', /would refuse to commit: .* overlaps decoder\d\.0/],
    ['6.12', /decoder\d\.0 is next on \w+, and is locked/],
  ])('under %s, the planner proposes nothing over them', async (kernel, reason) => {
    const writer = await writerOn(SWITCHED, kernel);
    await writer.delete('region0');
    await refused(planRegion(writer.bus), 'ENXIO', 'plan.impossible', reason);
    await refused(planRegion(await SOURCES[source](writer.bus)), 'ENXIO', 'plan.impossible', reason);
  });
});

it('the planner warns where a host no longer shows the range of a committed decoder', async () => {
  const { bus } = await enumerated({ ...DIRECT, windows: [...DIRECT.windows, ...DIRECT.windows] }, { kernel: '7.3' });
  await new Writer(bus).delete('region0');
  const warningsOn = async (source) => (await planRegion(await source(bus), { ways: 1 })).warnings;
  expect(await Promise.all(Object.values(SOURCES).map(warningsOn))).toEqual([
    [],
    [],
    [expect.stringMatching(/^decoder2.0 is committed at addresses that Linux no longer shows/)],
  ]);
});

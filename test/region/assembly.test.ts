import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { EmulatedMachine, presets } from '../../src/emulator/index.js';
import { CxlBus, diagnose, planTeardown, takeSnapshot } from '../../src/index.js';
import { enumerated, M256, pattern, refused } from '../support/helpers.js';

const ORDER = [2, 5, 0, 7, 3, 4, 1, 6];
const withRegions = (preset, ...regions) => ({ ...presets[preset], regions });
const serialsOf = ({ targets }) => targets.map((target) => target && Number(target.memdev.serial) - 1);
const rulesOf = (bus) => bus.problems.map(({ error }) => error.rule);

describe("firmware's regions", () => {
  it('are assembled in any order of arrival, with the positions that the target lists give', () =>
    fc.assert(
      fc.asyncProperty(fc.shuffledSubarray(ORDER, { minLength: 8 }), async (arrival) => {
        const machine = new EmulatedMachine(
          withRegions(
            'interleaved',
            { devices: ORDER, size: '2G' },
            { devices: [0, 7], size: '512M', type: 'pmem' },
            { window: 1, devices: [3], size: '256M' },
          ),
        );
        // Each rescan sees one more device: the others read as absent.
        const shown = new Set();
        const serialAt = async (config) => Number(await config.read32(0x120));
        const platform = Object.assign(Object.create(null), {
          clock: machine.clock,
          cedt: () => machine.cedt(),
          hostBridges: () => machine.hostBridges(),
          mapRegisters: (...args) => machine.mapRegisters(...args),
          configSpace(address) {
            const config = machine.configSpace(address);
            const isHidden = async () =>
              (await config.read32(8)) >>> 8 === 0x050210 && !shown.has(await serialAt(config));
            return { ...config, read32: async (offset) => ((await isHidden()) ? 0xffffffff : config.read32(offset)) };
          },
        });
        const bus = await CxlBus.enumerate(platform);
        for (const number of arrival) {
          expect(bus.regions.filter(({ ways, state }) => ways === 8 && state === 'commit')).toEqual([]);
          shown.add(number + 1);
          await bus.rescan();
        }
        const regions = bus.regions.sort((a, b) => b.ways - a.ways);
        expect([bus.problems, regions.map(serialsOf)]).toEqual([[], [ORDER, [0, 7], [3]]]);
        expect(
          regions.map(({ state, bound, fromFirmware, type }) => `${state} ${bound} ${fromFirmware} ${type}`),
        ).toEqual(['commit true true ram', 'commit true true pmem', 'commit true true ram']);
      }),
      { numRuns: 15 },
    ));

  it('can be committed again and deleted, but take no target by hand', async () => {
    const { machine, bus } = await enumerated(withRegions('switched', { devices: [3, 1], size: '512M' }));
    const [region] = bus.regions;
    const [first] = region.targets;
    await machine.write(region.range.start, pattern(600));
    await region.decommit();
    await region.commit();
    expect(await machine.read(region.range.start, 600)).toEqual(pattern(600));
    await region.detach(0);
    await refused(region.attach(0, first), 'EINVAL', 'region.firmware-target');
  });

  it('can decode by DVSEC range, which is locked', async () => {
    const { machine, bus } = await enumerated({
      hostBridges: [{ restricted: true, ports: [{ ram: '512M' }] }],
      regions: [{ devices: [0], size: '512M', dvsecRange: true }],
    });
    const { range, targets, state } = bus.region('region0');
    await machine.write(range.start + M256, pattern(8));
    expect([state, targets[0].locked, machine.devices[0].read(M256, 8)]).toEqual(['commit', true, pattern(8)]);
    await refused(planTeardown(bus, 'region0'), 'EPERM', 'plan.locked');
  });

  it('wait for a missing device, which may leave and come back meanwhile', async () => {
    const machine = new EmulatedMachine(withRegions('switched', { devices: [0, 1, 2, 3], size: '1G' }));
    machine.unplug(4n);
    const bus = await CxlBus.enumerate(machine);
    await bus.unbindMemdev('mem0');
    await bus.bindMemdev('mem0');
    expect([serialsOf(bus.regions[0]), bus.regions[0].state, bus.problems]).toEqual([
      [0, 1, 2, undefined],
      'interleave-active',
      [],
    ]);
    expect(diagnose(bus)).toMatchObject([{ rule: 'decoder.no-region', consequences: [{ rule: 'region.unfinished' }] }]);
  });
});

describe('when assembly fails, the reason is kept', () => {
  it('for a granularity that Linux does not expect, and a snapshot shows it too', async () => {
    const hostBridges = Array(4).fill({ ports: [{}, {}] });
    const regions = [
      {
        devices: [0, 1, 2, 3, 4, 5, 6, 7].map((i) => ((2 * i) % 8) + (i >> 2)),
        size: '2G',
        granularity: 256,
        bridgeGranularity: 256,
      },
    ];
    const { bus } = await enumerated({
      hostBridges,
      windows: [{ targets: [0, 1, 2, 3], size: '4G', granularity: 512 }],
      regions,
    });
    expect([rulesOf(bus), bus.regions[0].state]).toEqual([['region.firmware-interleave'], 'interleave-active']);
    const { tree } = await takeSnapshot(bus.sysfs);
    const causes = diagnose(CxlBus.fromSnapshot({ version: 1, tree, facts: {} }))
      .flatMap((finding) => [finding, ...finding.consequences])
      .filter(({ rule }) => rule === 'firmware.interleave')
      .map(({ cause }) => cause);
    expect(causes).toEqual(
      expect.arrayContaining([
        expect.stringMatching(/decoder0.0 is x4 at 512.*interleave at 256/),
        expect.stringMatching(/decoder1.0 is x2 at 256.*expects it at 1024/),
      ]),
    );
  });

  it('for a passthrough host bridge', async () => {
    const { bus } = await enumerated({
      hostBridges: [{ passthrough: true, ports: [{}] }],
      regions: [{ devices: [0], size: '256M' }],
    });
    expect([rulesOf(bus), diagnose(bus).map(({ rule }) => rule)]).toEqual([
      ['assembly.no-route'],
      expect.arrayContaining(['firmware.no-route']),
    ]);
  });

  it('for a range outside every window', async () => {
    const machine = new EmulatedMachine(withRegions('single', { devices: [0], size: '512M' }));
    machine.cedt = () => new EmulatedMachine({ ...presets.single, windows: [{ targets: [0], size: '256M' }] }).cedt();
    const bus = await CxlBus.enumerate(machine);
    expect([rulesOf(bus), diagnose(bus).map(({ rule }) => rule)]).toEqual([
      ['assembly.no-window'],
      expect.arrayContaining(['decoder.outside-window']),
    ]);
  });

  it('for a device that comes back to a locked region that was decommitted', async () => {
    const { bus } = await enumerated(withRegions('switched', { devices: [0, 1], size: '512M', locked: true }));
    await bus.unbindMemdev('mem0');
    await bus.bindMemdev('mem0');
    expect(bus.problems).toMatchObject([
      { error: { rule: 'region.firmware-interleave', message: expect.stringMatching(/uncommitted/) } },
    ]);
  });
});

it('assembles a region from a DVSEC range below a host bridge that has decoders', async () => {
  const { bus } = await enumerated({
    hostBridges: [{ ports: [{ ram: '512M' }] }],
    regions: [{ devices: [0], size: '256M', dvsecRange: true }],
  });
  expect(bus.region('region0')).toMatchObject({ state: 'commit', granularity: 4096 });
});

import { describe, expect, it } from 'vitest';
import { targetOf } from '../../src/conformance/index.js';
import { EmulatedMachine } from '../../src/emulator/index.js';
import { CxlBus, commands, diagnose } from '../../src/index.js';
import { enumerated, makeRegion, refused } from '../support/helpers.js';

const problemsOf = (bus) => bus.problems.map(({ subject, error }) => `${subject} ${error.code} ${error.rule}`);

describe('enumeration goes on past a failure, and keeps its reason', () => {
  it.each([
    ['mailbox-not-ready', '0000:01:00.0 ETIMEDOUT doorbell.not-ready'],
    ['small-mailbox', '0000:01:00.0 ENXIO doorbell.too-small'],
    ['no-status-registers', '0000:01:00.0 ENXIO registers.missing'],
    ['media-not-ready', 'mem0 EBUSY probe.media-not-ready'],
    ['no-hdm', 'mem0 ENODEV probe.no-hdm'],
    ['bad-cdat', 'endpoint2 CDAT EIO doe.cdat'],
  ])('for a device with the fault %s', async (fault, problem) => {
    const { machine, bus } = await enumerated({ hostBridges: [{ ports: [{ faults: [fault] }, {}] }] });
    expect([problemsOf(bus), bus.memdevs.at(-1).endpoint.kind, diagnose(bus).length]).toEqual([
      [problem],
      'endpoint',
      1,
    ]);
    machine.unplug(1n);
    await bus.rescan();
    expect(bus.problems).toEqual([]);
  });

  it('for a switch with several ports and no decoders', async () => {
    const { bus } = await enumerated({
      hostBridges: [
        {
          ports: [
            { faults: ['no-hdm'], ports: [{}, null] },
            { faults: ['no-hdm'], ports: [{}] },
          ],
        },
      ],
    });
    expect([problemsOf(bus), bus.problems[0].error.message]).toEqual([
      ['mem0 ENXIO probe.port-failed'],
      expect.stringMatching(/2 downstream ports and no HDM/),
    ]);
    expect((await makeRegion(bus)).targets[0].memdev.name).toBe('mem1');
  });

  it.each([
    ['committed with no size', [[0x20, 0x200]], 'ENXIO probe.decoder'],
    ['reserved ways', [[0x20, 0x70]], 'EINVAL probe.interleave'],
    [
      'a size that its ways do not divide',
      [
        [0x18, 0x10000000],
        [0x20, 0x1280],
      ],
      'ENXIO probe.decoder',
    ],
    [
      'the second committed without the first',
      [
        [0x18, 0x10000000],
        [0x20, 0x1200],
        [0x30, 0x10000000],
        [0x38, 0x10000000],
        [0x40, 0x1200],
        [0x20, 0],
      ],
      'ENXIO probe.decoder',
    ],
  ])('for decoders that firmware left with %s', async (_, writes, problem) => {
    const { machine, bus } = await enumerated('single');
    for (const [offset, value] of writes)
      await targetOf(bus, 'mem0').registers.component.write32(0x1110 + offset, value);
    expect(problemsOf(await CxlBus.enumerate(machine))).toEqual([`mem0 ${problem}`]);
  });

  it('for a window whose host bridge is missing', async () => {
    const machine = new EmulatedMachine('interleaved');
    const [first] = await machine.hostBridges();
    const bus = await CxlBus.enumerate(
      Object.assign(machine, { hostBridges: async () => [first, { ...first, uid: 7 }] }),
    );
    expect([problemsOf(bus), bus.rootDecoders.length]).toEqual([
      [
        'host bridge 7 ENOENT probe.no-chbs',
        'window 0x1000000000 EINVAL probe.window',
        'window 0x1300000000 EINVAL probe.window',
      ],
      1,
    ]);
  });
});

describe('hot plug', () => {
  it('adds and removes devices and their switch, as events', async () => {
    const { machine, bus } = await enumerated({ hostBridges: [{ ports: [{}, { ports: [null] }] }] });
    const heard = [];
    for (const name of ['memdev-added', 'memdev-bound', 'memdev-removed'])
      bus.on(name, (memdev, bound = '') => heard.push(`${name} ${memdev.name} ${bound}`.trim()));
    const { serial } = machine.plug({ ram: '1G' });
    await bus.rescan();
    expect([bus.memdev('mem1').ram.size, bus.ports.length]).toEqual([1n << 30n, 5]);
    await refused(() => machine.plug(), 'ENOSPC', 'emulator.no-empty-port');
    machine.unplug(serial);
    await refused(bus.memdev('mem1').device.mailbox.run(commands.identify), 'EBUSY', 'doorbell.busy', /gone/);
    await bus.rescan();
    expect([heard, bus.ports.length]).toEqual([
      ['memdev-added mem1', 'memdev-bound mem1 true', 'memdev-bound mem1 false', 'memdev-removed mem1'],
      3,
    ]);
  });

  it('notices a device that was put back', async () => {
    const { machine, bus } = await enumerated('single');
    const region = await makeRegion(bus);
    machine.unplug(1n);
    machine.plug({ serial: 1 });
    await bus.rescan();
    expect([region.state, bus.memdev('mem0').capacity]).toEqual(['interleave-active', 1n << 29n]);
  });

  it("cuts a removed device's old handle off", async () => {
    const { bus } = await enumerated('single');
    const { device } = bus.memdev('mem0');
    await bus.removeMemdev('mem0');
    await refused(device.security.sanitize(), 'EBUSY', 'security.no-endpoint');
    await refused(device.mailbox.run(commands.identify), 'ENXIO', 'doorbell.removed');
  });
});

it('spreads a large machine over several PCI segments', async () => {
  const { bus } = await enumerated({
    hostBridges: Array(3).fill({ ports: Array(8).fill({ ports: [...Array(15).fill(null), {}] }) }),
  });
  expect([bus.memdevs.length, bus.memdevs.at(-1).path]).toEqual([
    24,
    expect.stringMatching(/^\/sys\/devices\/pci0002:00\//),
  ]);
});

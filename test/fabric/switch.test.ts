import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { EmulatedDevice, EmulatedMachine, VirtualClock } from '../../src/emulator/index.js';
import {
  fabricCommands as c,
  FabricSwitch,
  findSwitches,
  MultiLogicalDevice,
  openTunnel,
} from '../../src/fabric/index.js';
import { CxlBus, commands, Mailbox } from '../../src/index.js';
import { cxlCore } from '../support/cli.js';
import { editReply, fromRoot, M256, makeRegion, pattern, refused } from '../support/helpers.js';
import { managed, withSwitch } from './support.js';

const serials = async (bus) => {
  await bus.rescan();
  return bus.memdevs.map(({ serial }) => serial);
};

describe('a switch', () => {
  it('describes its ports through the mailbox beside its upstream port', async () => {
    const { machine } = managed({}, { logicalDevices: 2 }, null, { cci: true, ports: [{}] });
    const found = await findSwitches(machine);
    expect(found.map(({ address }) => address)).toEqual(['0000:01:00.1', '0000:06:00.1']);
    const ports = await new FabricSwitch(found[0].transport).ports();
    expect(ports.map(({ config, device }) => `${config.state} ${device}`)).toEqual([
      'downstream sld',
      'downstream mld',
      'downstream none',
      'downstream type-2-or-switch',
      'upstream none',
    ]);
    const inner = await openTunnel(await openTunnel(found[0].transport, { port: 3 }), { port: 0 });
    expect((await new Mailbox(inner).run(commands.identifyComponent)).serial).toBe(3n);
  });

  it('moves a device, with its data, from one host to another', async () => {
    const { machine, hardware, fabric } = managed({}, {});
    const other = new EmulatedMachine(withSwitch(null, null), { sharedSwitch: hardware });
    const [a, b] = [await CxlBus.enumerate(machine), await CxlBus.enumerate(other)];
    const region = await makeRegion(a, { memdevs: ['mem1'] });
    await machine.write(region.range.start, pattern(64));
    await fabric.unbind({ vcs: 0, vppb: 1 });
    await refused(machine.read(region.range.start, 1), 'EFAULT', 'emulator.unmapped');
    await fabric.bind({ vcs: 1, vppb: 0, port: 1 });
    expect([await serials(a), await serials(b)]).toEqual([[1n], [2n]]);
    expect(await other.read((await makeRegion(b)).range.start, 64)).toEqual(pattern(64));
  });

  it('binds in the background', async () => {
    const clock = new VirtualClock();
    const machine = new EmulatedMachine(withSwitch({ bound: false }), { clock });
    const watcher = new FabricSwitch(machine.switches[0]);
    const state = async () => [
      (await watcher.virtualSwitches())[0].vppbs[0].status,
      (await watcher.ports())[0].config.state,
      machine.devices.length,
    ];
    const binding = new FabricSwitch(machine.switches[0]).bind({ vcs: 0, vppb: 0, port: 0 });
    await clock.advance(500);
    expect(await state()).toEqual(['in-progress', 'binding', 0]);
    await Promise.all([binding, clock.advance(2000)]);
    expect(await state()).toEqual(['port', 'downstream', 1]);
  });

  it.each([
    [{ vcs: 1 }, /has VCS 0/],
    [{ vppb: 7 }, /has 4 vPPBs/],
    [{ vppb: 0 }, /port 0 is bound there/],
    [{ port: 4 }, /no downstream port/],
    [{ port: 0 }, /bound to vPPB 0 of VCS 0/],
    [{ ld: 0 }, /Leave ld out/],
    [{ port: 1 }, /Name an ld/],
    [{ port: 1, ld: 2 }, /no such LD/],
    [{ port: 1, ld: 0 }, /bound to vPPB 1/],
  ])('says why it does not bind with %o', (change, message) => {
    const { fabric } = managed({}, { logicalDevices: 2 }, { bound: false }, null);
    return refused(fabric.bind({ vcs: 0, vppb: 3, port: 2, ...change }), 'EINVAL', 'switch.bind', message);
  });

  it('takes the link down for a reset, which loses ram', async () => {
    const { machine, fabric } = managed({});
    machine.devices[0].write(0n, pattern(8, 1));
    await fabric.mailbox.run(c.physicalPortControl, { port: 0, action: 'assert-reset' });
    expect([machine.devices, (await fabric.ports())[0].flags]).toEqual([[], ['in-reset', 'present']]);
    await fabric.mailbox.run(c.physicalPortControl, { port: 0, action: 'deassert-reset' });
    expect(machine.devices[0].read(0n, 8)).toEqual(new Uint8Array(8));
  });

  it('sees a device being plugged and pulled', async () => {
    const { machine, fabric } = managed({ bound: false }, null);
    const kinds = async () => [
      (await fabric.ports()).map(({ device }) => device),
      (await fabric.identify()).boundVppbs,
    ];
    const { serial } = machine.plug({ logicalDevices: 2 });
    expect(await kinds()).toEqual([['sld', 'mld', 'none'], 1]);
    await refused(() => machine.plug(), 'ENOSPC', 'emulator.no-empty-port');
    machine.unplug(serial);
    expect(await kinds()).toEqual([['sld', 'none', 'none'], 0]);
  });

  it('is read in pages through a small mailbox, and within a bound', async () => {
    const { hardware } = managed(...Array(32).fill(null));
    const fabric = new FabricSwitch({ payloadSize: 64, send: (request) => hardware.send(request) });
    Object.assign(fabric, { identify: () => new FabricSwitch(hardware).identify() });
    expect([(await fabric.ports()).length, (await fabric.virtualSwitches())[0].vppbs.length]).toEqual([33, 32]);
    hardware.fault(
      c.getPhysicalPortState,
      editReply(c.getPhysicalPortState, () => ({ ports: [] })),
    );
    await refused(fabric.ports(), 'EPROTO', 'list.paging', /stopped after 0 of its 33/);
  });
});

describe('a multi-logical device', () => {
  it('moves memory between logical devices that no host has', async () => {
    const { machine, hardware, fabric } = managed({ logicalDevices: 3, ram: '256M' }, null);
    const mld = new MultiLogicalDevice(await openTunnel(hardware, { port: 0 }));
    for (const [ld, size] of [
      [0, 0],
      [2, '512M'],
    ])
      await refused(mld.allocate(ld, size), 'ENXIO', 'mbox.return-code');
    await mld.allocate(1, 0);
    await mld.allocate(2, '256M', '256M');
    await mld.mailbox.run(c.setBandwidthLimit, { startLd: 2, fractions: [128] });
    expect(
      (await mld.logicalDevices()).map(({ range1, range2, bandwidthLimit }) => [range1, range2, bandwidthLimit]),
    ).toEqual([
      [M256, 0n, 0],
      [0n, 0n, 0],
      [M256, M256, 128],
    ]);
    await fabric.bind({ vcs: 0, vppb: 1, port: 0, ld: 2 });
    expect((await CxlBus.enumerate(machine)).memdevs.map(({ pmem }) => pmem.size)).toEqual([0n, M256]);
  });

  it('lists the heads of a multi-headed one', async () => {
    const device = new EmulatedDevice();
    const blank = c.getHeadInfo.output.decode(Uint8Array.of(1, ...new Uint8Array(12))).heads[0];
    device.implement(c.getMultiHeadedInfo, ({ startLd }) => ({
      ldCount: 3,
      headCount: 2,
      startLd,
      heads: [[1, 0, 1][startLd]],
    }));
    device.implement(c.getHeadInfo, ({ startHead }) => ({ heads: [{ ...blank, port: startHead }] }));
    expect((await new MultiLogicalDevice(device).heads()).map(({ lds }) => lds)).toEqual([[1], [0, 2]]);
  });
});

it.each([
  [{ hostBridges: [{ ports: [{ logicalDevices: 2 }] }] }, /logicalDevices needs a switch/],
  [{ hostBridges: [{ ports: [{ ports: [{ bound: false }] }] }] }, /bound needs a switch/],
  [withSwitch({ logicalDevices: 17 }), /logicalDevices/],
  [withSwitch({ dynamicCapacity: [{ size: '1M' }] }), /dynamicCapacity has 1 MiB in region 0/],
  [withSwitch({ dynamicCapacity: [{ size: '1G', blockSize: 64 }] }), /from 4 KiB/],
  [withSwitch({ dynamicCapacity: [{ size: '1G', shared: true }] }), /dynamicCapacity\[0\]/],
])('refuses the topology %j', (topology, message) => expect(() => new EmulatedMachine(topology)).toThrow(message));

it('shares a switch only in place of an empty one', () =>
  expect(() => new EmulatedMachine(withSwitch({}), { sharedSwitch: managed(null).hardware })).toThrow(
    /only null ports/,
  ));

it('moves capacity between hosts in the example, in under 40 lines', () => {
  const file = fromRoot('examples/move-capacity.mjs');
  expect(execFileSync(process.execPath, [file], { encoding: 'utf8' })).toBe(
    'A reads 42, B reads EFAULT\nA reads EFAULT, B reads 0\n',
  );
  expect(readFileSync(file, 'utf8').split('\n').length).toBeLessThan(40);
});

describe('the command', () => {
  const run = (words) => cxlCore(`${words} --emulate examples/pool.json --json`, { cwd: fromRoot() });

  it('lists a switch, and sends to it and through it', () => {
    expect(run('switch').json.switches[0].virtualSwitches[0].vppbs.map(({ status }) => status)).toEqual([
      'ld',
      'port',
      'unbound',
      'unbound',
    ]);
    expect(run('send 01:00.1 identify-switch').json.portCount).toBe(5);
    expect(run('send switch0 get-dcd-info --tunnel 0').json.hostCount).toBe(2);
    expect(run('send switch0 identify --tunnel port=0,ld=1').json.dynamicCapacityLogSize).toBe(64);
  });

  it('checks a switch, and a device behind it', () => {
    expect(run('check switch0').json.summary).toMatchObject({ pass: 6, fail: 0 });
    expect(run('check switch0 --tunnel 2').json.summary).toMatchObject({ fail: 0, linuxAccepts: true });
  });

  it.each([
    ['switch 1', 1, 'cli.no-switch'],
    ['send switch0 identify --tunnel 3', 1, 'tunnel.refused'],
    ['send switch0 identify --tunnel 0,1,2', 2, 'cli.usage'],
    ['send switch0 secure-erase --tunnel 1', 1, 'security.decoders-unknown'],
  ])('refuses %s', (words, status, rule) => {
    const result = run(words);
    expect([result.status, result.json.error.rule]).toEqual([status, rule]);
  });
});

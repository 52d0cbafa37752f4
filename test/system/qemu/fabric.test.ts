import { expect, it, onTestFinished } from 'vitest';
import { checkDevice, checkSwitch, rules, targetOf } from '../../../src/conformance/index.js';
import {
  CapacityManager,
  FabricSwitch,
  findSwitches,
  HostCapacity,
  mapDynamicCapacity,
  openTunnel,
} from '../../../src/fabric/index.js';
import { CxlBus, commands, Mailbox, ReturnCode } from '../../../src/index.js';
import { QemuMachine } from '../../../src/qemu/index.js';
import { M2, spans, TAG, withSwitch } from '../../fabric/support.js';
import { pattern, refused } from '../../support/helpers.js';
import { NEW_QEMU } from '../linux/guests.js';
import { DYNAMIC_FAILS } from './departures.js';

const TOPOLOGY = withSwitch(
  { ram: '256M', dynamicCapacity: [{ size: '256M' }, { size: '256M' }] },
  { serial: 0x77 },
  null,
);
const findings = ({ results }) =>
  results.filter(({ status }) => status !== 'pass').map(({ rule, status }) => `${status} ${rule}`);

async function started() {
  const machine = await QemuMachine.start(TOPOLOGY, { binary: NEW_QEMU });
  onTestFinished(() => machine.close());
  const bus = await CxlBus.enumerate(machine);
  const [{ transport }] = await findSwitches(machine);
  const tunnel = await openTunnel(transport, { port: 0 });
  return {
    machine,
    bus,
    transport,
    tunnel,
    manager: new CapacityManager(tunnel),
    host: await HostCapacity.open(bus.memdev('mem0')),
  };
}

it('identifies the switch and its ports', async () => {
  const fabric = new FabricSwitch((await started()).transport);
  expect(await fabric.identify()).toMatchObject({ portCount: 4, activePorts: [0, 1, 2, 3], vcsCount: 1 });
  expect((await fabric.ports()).map(({ config, device }) => `${config.state} ${device}`)).toEqual([
    'downstream mld',
    'downstream mld',
    'downstream none',
    'upstream none',
  ]);
  expect(await fabric.virtualSwitches()).toBeUndefined();
});

// No Identify command has both ways in QEMU, so the identity is compared with what the host reads of the same device.
it.each([{ port: 1 }, { port: 1, ld: 0 }])(
  'finds the identity that the host sees through a tunnel to %o',
  async (target) => {
    const { machine, bus, transport } = await started();
    const mailbox = new Mailbox(await openTunnel(transport, target));
    const [bridge] = await machine.hostBridges();
    const config = machine.configSpace({ ...bridge, bus: bridge.bus + 4, device: 0, function: 0 });
    const { vendorId, deviceId, subsystemVendorId, subsystemId, serial } = await mailbox.run(
      commands.identifyComponent,
    );
    expect([vendorId + deviceId * 0x10000, subsystemVendorId + subsystemId * 0x10000, serial]).toEqual([
      await config.read32(0),
      await config.read32(0x2c),
      bus.memdev('mem1').serial,
    ]);
    await expect(mailbox.run(commands.identify)).rejects.toMatchObject({ returnCode: ReturnCode.Unsupported });
    await expect(bus.memdev('mem1').device.mailbox.run(commands.identifyComponent)).rejects.toMatchObject({
      returnCode: ReturnCode.Unsupported,
    });
  },
);

it('takes an extent through offer, event, accept, write, read and release', async () => {
  const { machine, bus, manager, host } = await started();
  const bounds = ({ base, length, blockSize }) => [base, length, blockSize];
  expect((await manager.regions(0)).map(bounds)).toEqual(host.regions.map(bounds));
  await mapDynamicCapacity(bus, 'mem0');
  const extents = [M2, 4n * M2].map((offset) => ({ dpa: host.regions[0].base + offset, length: M2 }));
  const { hpa } = bus.dpaToHpa('mem0', extents[0].dpa);
  const roundTrip = () => machine.write(hpa, pattern(256, 1)).then(() => machine.read(hpa, 256));
  await manager.offer(0, { extents });
  expect([await roundTrip(), await manager.extents(0)]).toEqual([new Uint8Array(256), []]);
  await host.handleEvents();
  expect([await roundTrip(), spans(await manager.extents(0))]).toEqual([pattern(256, 1), spans(extents)]);
  await manager.release(0, { extents });
  await host.handleEvents({ release: () => true });
  expect([await roundTrip(), await manager.extents(0), host.extents]).toEqual([new Uint8Array(256), [], []]);
});

it('shows where its dynamic capacity departs', async () => {
  const { manager, host } = await started();
  await refused(manager.offer(0, { size: M2 }), 'EOPNOTSUPP', 'capacity.policy');
  await manager.offer(0, { extents: [{ dpa: host.regions[0].base, length: M2, tag: TAG }] });
  const [added] = await host.handleEvents();
  await manager.release(0, { extents: added.extents, force: true });
  expect([added.extents[0].tag, host.extents[0].tag, (await host.handleEvents())[0].type]).toEqual([
    TAG,
    expect.stringMatching(/^[0-]+$/),
    'kept',
  ]);
});

it('is checked', async () => {
  const { bus, transport, tunnel } = await started();
  const only = rules.map(({ id }) => id).filter((id) => id.startsWith('dynamic.'));
  const report = await checkDevice(
    { ...targetOf(bus, 'mem0'), manager: { transport: tunnel } },
    { allow: 'destructive', only },
  );
  const failures = Object.values(DYNAMIC_FAILS)
    .flat()
    .map((id) => `fail ${id}`);
  expect([findings(await checkSwitch(transport)), findings(report).sort()]).toEqual([
    ['skip switch.bindings'],
    [...failures, 'skip dynamic.sharable', 'skip dynamic.exhausted'].sort(),
  ]);
  expect(report.results.find(({ rule }) => rule === 'dynamic.life-cycle').expected).toMatch(/while an offer is open/);
});

it('is refused by a QEMU that has no fabric', () =>
  refused(QemuMachine.start(TOPOLOGY), 'EOPNOTSUPP', 'qemu.unsupported', /mailbox/));

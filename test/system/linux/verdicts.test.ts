// The checker says whether Linux takes a device. Here Linux gets each of them.

import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { checkDevice } from '../../../src/conformance/index.js';
import { EmulatedMachine } from '../../../src/emulator/index.js';
import { commands as c, parseConfigSpace, ReturnCode } from '../../../src/index.js';
import { HARDWARE_FAULTS } from '../../../src/topology/topology.js';
import { edit } from '../../conformance/support.js';
import { boot, KERNELS, shell } from './guests.js';

const PROBED = [
  'getSupportedLogs',
  'getLog',
  'setTimestamp',
  'identify',
  'getPartitionInfo',
  'getEventInterruptPolicy',
  'setEventInterruptPolicy',
  'getEventRecords',
];
const FAULTS = {
  fails: { returnCode: ReturnCode.InternalError },
  'is unsupported': { returnCode: ReturnCode.Unsupported },
  'is empty': { length: 0 },
  'is short': { length: 3 },
  'is long': { length: 300 },
  'times out': { timeout: true },
};
const mode = (name) => ({ mode: name, reserved: 0, messageNumber: 0 });
/** Linux asks for the partitions only of a device that can change them. */
const partitionable = edit(c.identify, () => ({ partitionAlignment: 1n << 28n }));

const CASES = [
  ['nothing is wrong', {}, () => {}],
  ...HARDWARE_FAULTS.map((fault) => [`the hardware has ${fault}`, { faults: [fault] }, () => {}]),
  ...PROBED.flatMap((key) =>
    Object.entries(FAULTS).map(([how, fault]) => [
      `${c[key].name} ${how}`,
      {},
      (device) => [partitionable(device), device.fault(c[key], fault)],
    ]),
  ),
  ['firmware owns a log', {}, edit(c.getEventInterruptPolicy, () => ({ fatal: mode('firmware') }))],
  ['a log reads back without MSI', {}, edit(c.getEventInterruptPolicy, () => ({ warning: mode('none') }))],
  ['the partitions exceed the total', {}, edit(c.identify, () => ({ totalCapacity: 1n << 28n }))],
  ['the total is 0', {}, edit(c.identify, () => ({ totalCapacity: 0n }))],
];
/** A timeout fault frees the doorbell after a while, which a guest on a busy host could take for a late answer. */
const neverLate = (device) => ({
  fault: (command, fault) => device.fault(command, fault.timeout ? { handler: () => new Promise(() => {}) } : fault),
});
const emptyMachine = () => new EmulatedMachine({ hostBridges: [{ ports: [null] }] });

async function checkersVerdict(description, spoil, kernel) {
  const machine = emptyMachine();
  const transport = machine.plug(description);
  spoil(transport);
  const { bars } = parseConfigSpace(
    await machine.configSpace({ segment: 0, bus: 1, device: 0, function: 0 }).readBytes(0, 4096),
  );
  const [component, memdev] = bars.map(({ address }) => machine.mapRegisters(address, 0x10000));
  const report = await checkDevice(
    { transport, registers: { memdev, component } },
    { allow: 'write', only: ['linux.probe'], kernel },
  );
  return report.summary.linuxAccepts;
}

describe.each(KERNELS)('Linux %s', (kernel) => {
  const machine = emptyMachine();
  let guest = null;
  beforeAll(async () => {
    guest = await boot(machine, kernel, { append: 'cxl_pci.mbox_ready_timeout=1' });
  });
  afterAll(() => guest?.close());

  it.each(CASES)('does as the checker says where %s', async (_, description, spoil) => {
    const device = machine.plug(description);
    onTestFinished(() => machine.unplug(device.serial));
    spoil(neverLate(device));
    const isUsable = /^endpoint/m.test(await shell(guest, 'ls /sys/bus/cxl/devices'));
    expect(await checkersVerdict(description, spoil, kernel)).toBe(isUsable);
  });
});

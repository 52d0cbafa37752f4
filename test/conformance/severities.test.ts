import { expect, it } from 'vitest';
import { checkDevice, checkRule, formatReport, rules } from '../../src/conformance/index.js';
import { EmulatedDevice } from '../../src/emulator/index.js';
import { commands as c } from '../../src/index.js';
import { M256 } from '../support/helpers.js';
import { answers, DECODER, edit, fault, findings, onBus } from './support.js';

const QOS = [c.getQosControl, c.setQosControl, c.getQosStatus];
const claims = (...qosCapabilities) => edit(c.identify, () => ({ qosCapabilities }));

async function check(options, spoil = () => {}, only = undefined) {
  const device = new EmulatedDevice(options);
  spoil(device);
  return checkDevice(device, { allow: 'destructive', only });
}

it('cites a section for every rule, and the kernel for every fatal one', () => {
  for (const { source, severity } of rules) {
    expect(source).toMatch(/^CXL (3\.1|3\.2|4\.0) §(8|9|14)\./);
    if (severity === 'fatal') expect(source).toMatch(/; (devm_)?cxl_/);
  }
});

it.each([
  ['only ram', { ram: '256M' }],
  ['no capacity', { ram: 0 }],
  ['no labels', { ram: '256M', labelSize: 0, without: [c.getLsa, c.setLsa] }],
  ['the smallest mailbox', { payloadSize: 256 }],
  ['no Activate FW', { without: [c.activateFirmware] }],
  ['no firmware update', { without: [c.getFirmwareInfo, c.transferFirmware, c.activateFirmware] }],
  ['no QoS', { without: QOS }, claims()],
  ['throughput reduction alone', { without: [c.getQosStatus] }, claims('throughput-reduction')],
  ['fields of a later revision', {}, fault(c.getHealthInfo, { length: 32 })],
  [
    'a clock of whole seconds',
    {},
    edit(c.getTimestamp, ({ timestamp }) => ({ timestamp: timestamp - (timestamp % 10n ** 9n) })),
  ],
  ['one Retry Required', {}, fault(c.getHealthInfo, { returnCode: 5, nth: 1 })],
  ['one Internal Error', {}, fault(c.getShutdownState, { returnCode: 4, nth: 1 })],
  ['disabled media', {}, (device) => [c.getLsa, c.setLsa, c.getPoisonList].map((each) => answers(each, 7)(device))],
])('finds nothing on a device with %s', async (_, options, spoil) => {
  expect(findings(await check(options, spoil))).toEqual({});
});

it.each([
  ['firmware.slots', {}, edit(c.getFirmwareInfo, () => ({ slotCount: 1 }))],
  ['mandatory.firmware', { without: [c.transferFirmware] }],
  ['mandatory.firmware', { without: [c.getFirmwareInfo] }],
  ['mandatory.firmware', { without: [c.getFirmwareInfo, c.transferFirmware] }],
  ['mandatory.qos', { without: QOS }, claims('egress-congestion')],
  ['mandatory.qos', { without: [c.setQosControl] }, claims('throughput-reduction')],
  ['mandatory.works', {}, answers(c.getEventInterruptPolicy, 4)],
  ['mandatory.works', {}, answers(c.getShutdownState, 4)],
  ['mandatory.works', {}, answers(c.getScanMediaCapabilities, 3)],
  ['poison.limit', {}, answers(c.injectPoison, 0x10)],
  [
    'partition.invalid',
    { ram: '1G', pmem: '512M', partitionable: true },
    edit(c.identify, () => ({ partitionAlignment: 4n * M256 })),
  ],
  ['labels.write', {}, answers(c.setLsa, 4)],
  ['alerts.thresholds', {}, edit(c.getAlertConfig, () => ({ lifeUsedWarning: 95 }))],
  ['capacity.fits', { partitionable: true }, edit(c.identify, () => ({ volatileCapacity: 9n * M256 }))],
  ['mbox.unknown-opcode', {}, fault(0x3fff, { timeout: true })],
])('finds an error in %s (%#)', async (id, options, spoil) => {
  expect(findings(await check(options, spoil, [id]))[id]).toBe('error');
});

it.each([0x200, 0x300, 0x402, 0x405, 0x500, 0x501, 0x4100, 0x4303, 0x4500, 0x4700, 0x4702])(
  'only warns of Internal Error from opcode %i',
  async (opcode) => {
    const report = await check({}, answers(opcode, 4));
    expect([findings(report)['cel.listed-works'], report.summary.fail]).toEqual(['warning', 0]);
  },
);

it('holds a volatile device to no command of a persistent one', async () => {
  const { summary } = await check({ ram: '256M' }, answers(c.getShutdownState, 4));
  expect(summary).toMatchObject({ fail: 0, warn: 1 });
});

it('only warns of reserved interleaves that commit, in every format', async () => {
  const report = await checkDevice((await onBus({ faults: ['accepts-reserved'] })).target, { allow: 'write' });
  expect(findings(report)).toEqual({ 'hdm.reserved-ways': 'warning', 'hdm.reserved-granularity': 'warning' });
  expect(report.summary).toMatchObject({ fail: 0, warn: 2, linuxAccepts: true });
  expect(formatReport(report)).toMatch(/WARN hdm.reserved-ways.*0 fail, 2 warnings/s);
  expect(formatReport(report, 'junit')).not.toContain('<failure');
});

it('knows a register mailbox from its transport, and lets any other have the commands of MCTP', async () => {
  const statusOn = async (target) => (await checkRule('registers.prohibited-commands', target)).status;
  expect([await statusOn(new EmulatedDevice()), await statusOn((await onBus()).target.transport)]).toEqual([
    'skip',
    'pass',
  ]);
});

it.each([
  [0x1200, /in use/],
  [0x1300, /locked/],
])('leaves an empty decoder alone that was committed with %i', async (control, reason) => {
  const { target } = await onBus();
  const { component } = target.registers;
  await component.write32(DECODER.control, control);
  for (const rule of rules.filter(({ id, access }) => access !== 'read' && /^(hdm|decode)\./.test(id))) {
    const result = await checkRule(rule, target, { allow: 'destructive' });
    expect(result).toMatchObject({ status: 'skip', reason: expect.stringMatching(reason) });
  }
  expect(await component.read32(DECODER.control)).toBe(control | 0x400);
});

it('blames a decoder that stays committed for that alone, and says that it stays', async () => {
  const report = await checkDevice((await onBus({ faults: ['sticky-commit'] })).target, { allow: 'write' });
  expect(findings(report)).toEqual({ 'hdm.reset': 'error' });
  expect(formatReport(report)).toMatch(/note hdm.commit: decoder 0 could not be put back/);
});

it('fails a device that dies under a rule which would skip', async () => {
  const transport = { payloadSize: 256, send: () => Promise.reject({ code: 'ENODEV' }) };
  expect(await checkRule('health.values', transport)).toMatchObject({ status: 'fail', severity: 'error' });
});

import { describe, expect, it } from 'vitest';
import { checkDevice, checkRule, formatReport } from '../../src/conformance/index.js';
import { EmulatedDevice } from '../../src/emulator/index.js';
import { CxlDevState, commands as c, Mailbox, ReturnCode } from '../../src/index.js';
import { editReply, M256, makeRegion, spyOn } from '../support/helpers.js';
import { answers, DECODER, edit, fault, findings, onBus } from './support.js';

const accepts = async (target, allow = 'write') =>
  (await checkDevice(target, { allow, only: ['linux.probe'] })).summary.linuxAccepts;
const mode = (name) => ({ mode: name, reserved: 0, messageNumber: 0 });
const { getEventInterruptPolicy: getPolicy, setEventInterruptPolicy: setPolicy } = c;

it.each([
  ['Set Timestamp fails', answers(c.setTimestamp, 4), true, false],
  ['Set Timestamp is for another mailbox', answers(c.setTimestamp, 0x15), true, false],
  ['Set Timestamp is unsupported', answers(c.setTimestamp, 3), true, true],
  ['Get Timestamp fails', answers(c.getTimestamp, 4), true, true],
  ['Get Timestamp times out', fault(c.getTimestamp, { timeout: true }), true, true],
  ['the policy cannot be read', answers(getPolicy, 4), false, false],
  ['the policy asks for a retry', fault(getPolicy, { returnCode: 5, nth: 1 }), false, false],
  ['the policy is short', fault(getPolicy, { length: 3 }), false, false],
  ['the policy is long', fault(getPolicy, { length: 5 }), true, true],
  ['firmware owns a log', edit(getPolicy, () => ({ fatal: mode('firmware') })), false, false],
  ['the policy cannot be set', answers(setPolicy, 2), true, false],
  ['the policy stays in the background', answers(setPolicy, 1), true, false],
  ['a log reads back without MSI', edit(getPolicy, () => ({ warning: mode('none') })), true, false],
  ['the event logs cannot be read', answers(c.getEventRecords, 4), true, true],
  ['the partitions exceed the total', edit(c.identify, () => ({ totalCapacity: M256 })), false, false],
  ['the total is 0', edit(c.identify, () => ({ totalCapacity: 0n })), true, true],
])('judges a device where %s', async (_, spoil, reading, writing) => {
  for (const [allow, expected] of [
    ['read', reading],
    ['write', writing],
  ]) {
    const [bare, { device, target }] = [new EmulatedDevice(), await onBus()];
    for (const each of [bare, device]) spoil(each);
    expect([allow, await accepts(bare, allow), await accepts(target, allow)]).toEqual([allow, expected, expected]);
  }
});

it("agrees with the driver's probe on every return code", async () => {
  for (const command of [c.getSupportedLogs, c.getLog, c.setTimestamp, c.identify, c.getPartitionInfo]) {
    for (const returnCode of Object.values(ReturnCode)) {
      const device = new EmulatedDevice({ partitionable: true });
      device.fault(command, { returnCode });
      const { status } = await checkRule('linux.probe', device, { allow: 'write' });
      const probed = await CxlDevState.probe(device).then(
        () => 'pass',
        () => 'fail',
      );
      expect([command.name, returnCode, status]).toEqual([command.name, returnCode, probed]);
    }
  }
});

it.each([
  [[getPolicy, setPolicy], false],
  [[setPolicy], false],
  [[c.getTimestamp, c.setTimestamp], true],
])('judges a device that lacks commands (%#)', async (without, expected) => {
  for (const allow of ['read', 'write']) expect(await accepts(new EmulatedDevice({ without }), allow)).toBe(expected);
});

it.each([
  [128, false, 'fatal'],
  [300, true, 'warning'],
  [2 << 20, true, 'warning'],
])('judges a mailbox of %i bytes', async (payloadSize, expected, severity) => {
  const device = new EmulatedDevice();
  const report = await checkDevice({ payloadSize, send: (request) => device.send(request) });
  expect([report.summary.linuxAccepts, findings(report)['mbox.payload-size']]).toEqual([expected, severity]);
});

describe('the steps that write', () => {
  it.each([
    ['read', false],
    ['write', true],
  ])('are left out with allow: %s and managed: %s, and the report says so', async (allow, managed) => {
    const device = Object.assign(new EmulatedDevice(), { managed });
    const sent = [spyOn(device, c.setTimestamp), spyOn(device, setPolicy)];
    const report = await checkDevice(device, { allow, only: ['linux.probe'] });
    expect([sent.flat(), report.summary.linuxAccepts]).toEqual([[], true]);
    for (const format of ['text', 'json', 'junit'])
      expect(formatReport(report, format)).toMatch(/Set Timestamp was not tried.*Set Event Interrupt Policy was not/s);
  });

  it('leave a timestamp alone that cannot be read', async () => {
    const device = new EmulatedDevice({ without: [c.getTimestamp] });
    const sent = spyOn(device, c.setTimestamp);
    const { notes } = await checkRule('linux.probe', device, { allow: 'write' });
    expect([sent, notes]).toEqual([[], [expect.stringMatching(/Set Timestamp was not tried/)]]);
  });

  it('put back the setting for dynamic capacity, which Linux does not send', async () => {
    const device = new EmulatedDevice();
    const original = { ...(await new Mailbox(device).run(getPolicy)), dynamicCapacity: mode('msi') };
    device.fault(
      getPolicy,
      editReply(getPolicy, () => ({ dynamicCapacity: mode('msi') })),
    );
    const sent = spyOn(device, setPolicy);
    await checkRule('linux.probe', device, { allow: 'write' });
    expect([sent[0].dynamicCapacity, sent[1]]).toEqual([undefined, original]);
  });
});

describe('with registers', () => {
  it.each([
    ['commit-timeout', true],
    ['commit-error', true],
    ['fatal', true],
    ['no-hdm', false],
  ])('judges the fault %s', async (name, expected) => {
    expect(await accepts((await onBus({ faults: [name] })).target)).toBe(expected);
  });

  it('asks for no identity while the media is not ready, and does not call that fine', async () => {
    const { device, target } = await onBus({ faults: ['media-not-ready'] });
    answers(c.identify, 4)(device);
    const report = await checkDevice(target);
    expect([report.summary.linuxAccepts, findings(report)['registers.status']]).toEqual([false, 'fatal']);
    expect(formatReport(report)).not.toContain('Nothing found');
  });

  it.each([
    ['committed with a size of 0', DECODER.control, 0x1200],
    ['left with reserved ways', DECODER.control + DECODER.stride, 0x1070],
  ])('refuses a decoder that is %s, as the port probe does', async (_, offset, value) => {
    const { bus, target } = await onBus();
    await target.registers.component.write32(offset, value);
    expect(await accepts(target)).toBe(false);
    await bus.sysfs.write('drivers/cxl_mem/unbind', 'mem0');
    await expect(bus.sysfs.write('drivers/cxl_mem/bind', 'mem0')).rejects.toThrow();
  });

  it('accepts decoders that hold a region', async () => {
    const { bus, target } = await onBus();
    await makeRegion(bus);
    expect(await accepts(target)).toBe(true);
  });
});

it('gives no verdict without its probe', async () => {
  expect((await checkDevice(new EmulatedDevice(), { only: ['log.offset'] })).summary.linuxAccepts).toBe(null);
});

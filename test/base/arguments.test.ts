import { runInNewContext } from 'node:vm';
// Slips that plain JavaScript lets through.
import { expect, it } from 'vitest';
import { checkDevice, formatReport } from '../../src/conformance/index.js';
import { EmulatedDevice, EmulatedMachine } from '../../src/emulator/index.js';
import * as library from '../../src/index.js';
import { CxlDevState, EnabledCommands, parseCedt, parseSnapshot } from '../../src/index.js';
import { enumerated, makeRegion, refused, spyOn } from '../support/helpers.js';

const { applyPlan, CxlBus, commands, defineCommand, diagnose, Mailbox, planRegion, planTeardown, takeSnapshot } =
  library;
const { machine, bus } = await enumerated('switched');
const [hardware] = machine.devices;
const { device } = bus.memdev('mem0');
const snapshot = await takeSnapshot(bus.sysfs);
const image = new Uint8Array(256);

it.each([
  [() => device.labels.write(0, 'hello'), /label data must be a Uint8Array, not "hello"/],
  [() => device.eventLogs.drain(), /must be a function/],
  [() => device.mailbox.run('identify'), /such as commands.identify/],
  [() => device.mailbox.run(commands.identfy), /not undefined/],
  [() => device.mailbox.sendCmd({ opcode: 0x4102, payload: image }), /must be payloadIn/],
  [() => device.mailbox.sendCmd({ opcode: 0x4102, payloadIn: image.buffer }), /payloadIn must be a Uint8Array/],
  [() => new Mailbox(device), /a MailboxTransport/],
  [() => new Mailbox(hardware, { rawCommands: true }), /"off", "filtered" or "all", not true/],
  [() => defineCommand({ opcode: 0xc000, name: 'Mine', access: 'erase' }), /access must be/],
  [() => library.parseCedt(image.buffer), /CEDT must be a Uint8Array/],
  [() => library.parseCdat(image.buffer), /CDAT must be a Uint8Array/],
  [() => library.parseConfigSpace('00'), /must be a Uint8Array/],
  [() => library.parseSnapshot(snapshot), /a file's text or bytes, not an object/],
  [() => CxlBus.enumerate('single'), /such as an EmulatedMachine/],
  [() => takeSnapshot(bus), /such as bus.sysfs/],
  [async () => applyPlan(await planRegion(bus), bus), /such as bus.sysfs/],
  [() => applyPlan(planRegion(bus), bus.sysfs), /resolved to/],
  [() => bus.sysfs.write('flush', 1), /must be text/],
  [() => diagnose(snapshot), /a CxlBus/],
  [() => planRegion(snapshot), /a CxlBus/],
  [() => planTeardown(snapshot, 'region0'), /a CxlBus/],
  [() => planRegion(bus, { devices: ['mem0'] }), /"memdevs".*not "devices"/],
  [() => planRegion(bus, ['mem0']), /an object, not a list/],
  [() => planRegion(bus, { memdevs: 'mem0' }), /a list/],
  [
    async () => (await CxlBus.fromSnapshot(snapshot).createRegion('decoder0.0', 'ram')).attach(0, 'decoder3.0'),
    /endpointDecoder/,
  ],
  [() => new EmulatedDevice({ rams: '1G' }), /not "rams"/],
  [() => hardware.fault(commands.identify, { length: 1, nth: 0 }), /a count from 1/],
  [() => hardware.fault(commands.identify, { length: 1, times: 2 }), /not "times"/],
  [() => hardware.fault(commands.identify, { returnCode: library.ReturnCode.Bussy }), /a ReturnCode/],
  [() => hardware.addEvent('warn', { kind: 'dram' }), /"warning".*not "warn"/],
  [() => hardware.addPoison(64), /a bigint/],
  [() => machine.read(4096, 1), /a bigint/],
  [() => machine.write(0n, 'text'), /a Uint8Array/],
  [() => machine.unplug(2), /a bigint/],
  [() => checkDevice(hardware, { allow: 'readonly' }), /not "readonly"/],
  [() => checkDevice(hardware, { write: true }), /not "write"/],
  [() => checkDevice(hardware, { only: 'log.offset' }), /a list/],
  [() => checkDevice(device), /a MailboxTransport/],
  [() => formatReport({ results: [] }, 'xml'), /"junit", not "xml"/],
])('names the wrong argument (%#)', (call, message) => refused(call, 'EINVAL', 'input.argument', message));

it.each([
  [() => hardware.fault('identify', { timeout: true }), 'mbox.opcode', /not "identify"/],
  [() => new EmulatedDevice({ without: ['getLsa'] }), 'mbox.opcode', /not "getLsa"/],
  [() => hardware.setHealth({ temp: 90 }), 'input.argument', /not "temp"/],
  [() => hardware.setHealth({ temperature: 'hot' }), 'wire.field', /temperature/],
  [() => device.labels.read(0n), 'input.byte-count', /not 0n/],
  [() => planRegion(bus, { memdevs: [] }), 'plan.request', /0 are named/],
  [() => new EmulatedMachine(snapshot), 'input.invalid', /this is a snapshot/],
])('is refused by the rule that it breaks (%#)', (call, rule, message) => refused(call, 'EINVAL', rule, message));

it('refuses a firmware upload before anything is sent', async () => {
  const sent = [spyOn(hardware, commands.transferFirmware), spyOn(hardware, commands.activateFirmware)];
  await refused(device.firmware.upload(image.buffer), 'EINVAL', 'input.argument', /a Uint8Array/);
  await refused(device.firmware.upload(image, { activate: false }), 'EINVAL', 'input.argument', /"never"/);
  expect(sent).toEqual([[], []]);
});

it('takes a granularity as text, and a window as an object', async () => {
  const copy = CxlBus.fromSnapshot(snapshot);
  expect((await makeRegion(copy, { granularity: '1k', rootDecoder: copy.rootDecoders[0] })).granularity).toBe(1024);
});

it('takes bytes from another realm wherever it takes bytes', async () => {
  const foreign = (bytes) => runInNewContext('Uint8Array.from(bytes)', { bytes });
  const hardware = new EmulatedDevice();
  const send = async (request) => {
    const reply = await hardware.send(request);
    return { ...reply, payload: foreign(reply.payload) };
  };
  const device = await CxlDevState.probe({ payloadSize: hardware.payloadSize, send });
  await device.labels.write(0, foreign([1, 2, 3]));
  await device.firmware.upload(foreign(new Uint8Array(256)));
  await device.mailbox.run(commands.clearPoison, { dpa: 0n, data: foreign(new Uint8Array(64)) });
  expect([...(await device.labels.read(0, 3))]).toEqual([1, 2, 3]);
  await device.security.setPassphrase(foreign([7]));
  expect(device.security.state).toBe('unlocked');
});

it.each([
  commands.getPartitionInfo.output.decode.bind(commands.getPartitionInfo.output),
  EnabledCommands.fromLog,
  parseCedt,
  parseSnapshot,
])('says to wrap an ArrayBuffer (%#)', (read) =>
  refused(() => read(new ArrayBuffer(32)), 'EINVAL', 'input.argument', /new Uint8Array/),
);

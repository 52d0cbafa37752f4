// Every wait ends: by an abort, or because the background command has.
import { describe, expect, it } from 'vitest';
import { targetOf } from '../../src/conformance/index.js';
import { EmulatedDevice, VirtualClock } from '../../src/emulator/index.js';
import { CxlDevState, commands, Mailbox, ReturnCode, recordTransport, replayTransport } from '../../src/index.js';
import { enumerated, probed, refused } from '../support/helpers.js';

const SCAN = { dpa: 0n, length: 64n, flags: [] };
const soon = () => ({ signal: AbortSignal.timeout(5) });

/** Holds the answers to a command back until `release` is called. */
function hold(hardware, command) {
  let release = () => {};
  const released = new Promise((resolve) => {
    release = resolve;
  });
  hardware.fault(command, { handler: (_, run) => released.then(() => run()) });
  return release;
}

describe('an abort', () => {
  it('ends a queued command, which is never sent, and one in flight, which keeps the mailbox', async () => {
    const hardware = new EmulatedDevice();
    const sent = [];
    const mailbox = new Mailbox({
      payloadSize: 4096,
      send: (request) => sent.push(request.opcode) && hardware.send(request),
    });
    const release = hold(hardware, commands.identify);
    await refused(
      mailbox.run(commands.identify, undefined, soon()),
      'ECANCELED',
      'task.cancelled',
      /may still carry it out/,
    );
    await refused(mailbox.run(commands.getHealthInfo, undefined, soon()), 'ECANCELED', 'task.cancelled', /not sent/);
    const next = mailbox.run(commands.getTimestamp);
    expect(sent).toEqual([0x4000]);
    release();
    await next;
    expect(sent).toEqual([0x4000, 0x0300]);
  });

  it.each([
    ['getPoisonList', (device, options) => device.poison.list(options)],
    ['getEventRecords', (device, options) => device.eventLogs.drain(() => {}, options)],
    ['getLsa', (device, options) => device.labels.read(0, 8, options)],
    ['getFirmwareInfo', (device, options) => device.firmware.upload(new Uint8Array(128), options)],
    ['transferFirmware', (device, options) => device.firmware.upload(new Uint8Array(128), options)],
    ['activateFirmware', (device, options) => device.firmware.upload(new Uint8Array(128), options)],
    ['getSecurityState', (device, options) => device.security.sanitize(options)],
    ['sanitize', (device, options) => device.security.sanitize(options)],
  ])('ends an operation that hangs in %s, and one that waits behind it', async (key, operation) => {
    const { machine, bus } = await enumerated('single');
    hold(machine.devices[0], commands[key]);
    for (let turn = 0; turn < 2; turn++)
      await refused(operation(bus.memdev('mem0').device, soon()), 'ECANCELED', 'task.cancelled');
  });
});

describe('a background command', () => {
  async function scanning() {
    const clock = new VirtualClock();
    const { machine, bus } = await enumerated('single', { clock });
    const lines = [];
    const mailbox = new Mailbox(recordTransport(targetOf(bus, 'mem0').transport, (line) => lines.push(line)));
    const outcome = mailbox.run(commands.scanMedia, SCAN).catch((error) => error);
    await clock.advance(400);
    const send = (command, input) =>
      machine.devices[0].send({ opcode: command.opcode, payload: command.input.encode(input), sizeOut: 0 });
    return { clock, hardware: machine.devices[0], outcome, send, lines };
  }

  it('that is aborted fails at once, also on replay', async () => {
    const { clock, outcome, send, lines } = await scanning();
    await send(commands.abortBackgroundOperation);
    await clock.advance(200);
    expect(await outcome).toMatchObject({ rule: 'mbox.return-code', returnCode: ReturnCode.Aborted });
    await refused(
      new Mailbox(replayTransport(lines.join(''))).run(commands.scanMedia, SCAN),
      'ENXIO',
      'mbox.return-code',
      /Aborted/,
    );
  });

  it("that is replaced does not get the other one's result", async () => {
    const { clock, outcome, send } = await scanning();
    await send(commands.abortBackgroundOperation);
    await send(commands.sanitize);
    await clock.advance(2000);
    expect(await outcome).toMatchObject({
      rule: 'mbox.background-lost',
      message: expect.stringMatching(/Sanitize replaced it/),
    });
  });

  it('that a reset cuts short does not pass for done', async () => {
    const { clock, hardware, outcome } = await scanning();
    hardware.reset();
    await clock.advance(200);
    expect(await outcome).toMatchObject({ rule: 'mbox.background-lost' });
  });

  it.each([
    [[false, false, false], undefined],
    [[true, false, false], 'mbox.background-lost'],
  ])('whose running bit goes %o, with no error code, ends in %s', async (bits, rule) => {
    const { hardware, device } = await probed();
    const readings = bits.map((running, i) => ({ opcode: 0x4400, percent: 50 * i, returnCode: 0, running }));
    hardware.backgroundStatus = async () => readings.shift();
    expect((await device.security.sanitize().catch((error) => error))?.rule).toBe(rule);
  });
});

describe('a wipe through a transport that shows no background status', () => {
  async function bare(options) {
    const clock = new VirtualClock();
    const hardware = new EmulatedDevice({ clock, backgroundMs: 60_000, ...options });
    const transport = { payloadSize: hardware.payloadSize, send: (request) => hardware.send(request) };
    return { clock, security: (await CxlDevState.probe(transport, { clock })).security };
  }

  it('is followed by command', async () => {
    const { clock, security } = await bare();
    const ended = security.sanitize().then(() => clock.now());
    const start = clock.now();
    await clock.advance(30_000);
    expect(security.state).toBe('sanitize');
    await clock.advance(60_000);
    expect((await ended) - start).toBeGreaterThanOrEqual(60_000);
  });

  it('says that it has begun, if the device has no such command', async () => {
    const { security } = await bare({ without: [commands.backgroundOperationStatus] });
    await refused(security.sanitize(), 'EINPROGRESS', 'security.wipe-unfollowed', /has begun/);
  });
});

it('says first that an unplugged device is gone', async () => {
  const { machine, bus } = await enumerated('switched');
  const { serial, device } = bus.memdev('mem0');
  machine.unplug(serial);
  await refused(
    device.mailbox.run(commands.identify),
    'EBUSY',
    'doorbell.busy',
    /^the device is gone.*Rescan the bus.$/,
  );
});

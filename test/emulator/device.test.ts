import { describe, expect, it } from 'vitest';
import { targetOf } from '../../src/conformance/index.js';
import { EmulatedDevice, EmulatedMachine, VirtualClock } from '../../src/emulator/index.js';
import * as library from '../../src/index.js';
import { platformContract, registerContract, transportContract } from '../contracts/contracts.mjs';
import { enumerated, M256, pattern, probed, refused, runContract } from '../support/helpers.js';

const { commands: c, LogId, ReturnCode, recordTransport, replayTransport } = library;
const target = async () => targetOf((await enumerated('single')).bus, 'mem0');

runContract('MailboxTransport of the device', transportContract(library), () => new EmulatedDevice());
runContract('MailboxTransport of the doorbell', transportContract(library), async () => (await target()).transport);
runContract('RegisterBlock', registerContract(library), async () => (await target()).registers.memdev);
runContract('Platform', platformContract(library), () => new EmulatedMachine('switched'));

it.each(Object.entries(transportContract(library)))(
  'MailboxTransport of a capture, recording and replaying: %s',
  async (_, run) => {
    const lines = [];
    await run(recordTransport(new EmulatedDevice(), (line) => lines.push(line)));
    await run(replayTransport(lines.join('')));
  },
);

describe('the emulated device', () => {
  it('lists what it implements: the commands of a plain device, or what it is told', async () => {
    const listed = async (options) => [...(await probed(options)).device.mailbox.enabledCmds.effects.keys()].sort();
    expect(await listed()).toEqual(
      Object.values(c)
        .map(({ opcode }) => opcode)
        .filter((opcode) => opcode >> 8 !== 0x48 && ![0x104, 0x105, 0x106, 0x4402, 0x4600, 0x4601].includes(opcode))
        .sort(),
    );
    expect(await listed({ commands: [c.identify, c.getLog, 0x0400, 0x0300], without: [0x0300] })).toEqual(
      [0x0400, 0x0401, 0x4000].sort(),
    );
  });

  it('costs under 1 MiB at 1 TiB, until it is written', () => {
    const used = () => process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers;
    const before = used();
    const devices = Array.from({ length: 100 }, () => new EmulatedDevice({ pmem: '1T', labelSize: '1G' }));
    expect((used() - before) / devices.length).toBeLessThan(1 << 20);
    devices[0].write((1n << 40n) - 5000n, pattern(5000));
    expect(devices[0].read((1n << 40n) - 5001n, 5001)).toEqual(Uint8Array.of(0, ...pattern(5000)));
  });

  it('loses ram on reset, and counts a dirty shutdown', async () => {
    const {
      hardware,
      device: { mailbox },
    } = await probed();
    hardware.write(M256 - 1n, Uint8Array.of(1, 2));
    await mailbox.run(c.setShutdownState, { state: 'dirty' });
    hardware.reset();
    expect([hardware.read(M256 - 1n, 2), (await mailbox.run(c.getHealthInfo)).dirtyShutdowns]).toEqual([
      Uint8Array.of(0, 2),
      1,
    ]);
  });

  it('scans in the background, takes one such command at a time, and can abort', async () => {
    const clock = new VirtualClock();
    const {
      hardware,
      device: { mailbox },
    } = await probed({ clock });
    hardware.addPoison(100n);
    const scan = () =>
      mailbox.sendCmd({
        opcode: c.scanMedia.opcode,
        payloadIn: c.scanMedia.input.encode({ dpa: 0n, length: M256, flags: [] }),
      });
    await scan();
    await clock.advance(250);
    expect(await mailbox.run(c.backgroundOperationStatus)).toMatchObject({
      status: { running: 1, percent: 25 },
      opcode: 0x4304,
    });
    await refused(scan(), 'ENXIO', 'mbox.return-code', /Busy/);
    await mailbox.run(c.abortBackgroundOperation);
    expect((await hardware.backgroundStatus()).returnCode).toBe(ReturnCode.Aborted);
    await scan();
    await clock.advance(1000);
    expect((await mailbox.run(c.getScanMediaResults)).records).toEqual([{ dpa: 64n, length: 64n, source: 'internal' }]);
  });

  it('keeps its feature, alerts, QoS, message limit and debug log', async () => {
    const {
      hardware,
      device: { mailbox },
    } = await probed();
    const [{ uuid }] = (await mailbox.run(c.getSupportedFeatures, { length: 100, startIndex: 0 })).features;
    for (const [action, offset] of [
      ['initiate', 0],
      ['finish', 16],
    ])
      await mailbox.run(c.setFeature, {
        uuid,
        transfer: { action, save: 1 },
        offset,
        version: 1,
        data: pattern(32).subarray(offset, offset + 16),
      });
    hardware.reset();
    expect((await mailbox.run(c.getFeature, { uuid, offset: 0, length: 32, selection: 'current' })).data).toEqual(
      pattern(32),
    );

    await mailbox.run(c.setAlertConfig, {
      ...(await mailbox.run(c.getAlertConfig)),
      change: ['life-used', 'over-temperature'],
      enable: ['over-temperature'],
      overTemperatureWarning: 70,
    });
    expect(await mailbox.run(c.getAlertConfig)).toMatchObject({
      enabled: ['over-temperature'],
      overTemperatureWarning: 70,
    });
    const qos = { ...(await mailbox.run(c.getQosControl)), egressSeverePercent: 50 };
    await mailbox.run(c.setQosControl, qos);
    expect([
      await mailbox.run(c.getQosControl),
      await mailbox.run(c.setResponseMessageLimit, { limitLog2: 20 }),
    ]).toEqual([qos, { limitLog2: 12 }]);

    const sizeAfter = (command) =>
      mailbox
        .run(command, { uuid: LogId.VendorDebug })
        .then(async () => (await mailbox.run(c.getSupportedLogs)).logs[1].size);
    expect([(await sizeAfter(c.populateLog)) > 0, await sizeAfter(c.clearLog)]).toEqual([true, 0]);
  });

  it.each([
    [c.getLsa, { offset: 128 * 1024, length: 1 }, 'InvalidInput'],
    [c.injectPoison, { dpa: 2n * M256 }, 'InvalidPhysicalAddress'],
    [c.clearLog, { uuid: LogId.CommandEffects }, 'InvalidInput'],
    [c.setPartitionInfo, { volatileCapacity: 0n, flags: [] }, 'Unsupported'],
    [
      c.transferFirmware,
      { action: 'continue', slot: 0, offset: 128n, data: pattern(128) },
      'FirmwareTransferOutOfOrder',
    ],
    [c.activateFirmware, { action: 'online', slot: 2 }, 'InvalidSlot'],
    [c.clearEventRecords, { log: 'info', flags: ['all'], handles: [] }, 'InvalidInput'],
    [c.getScanMediaResults, undefined, 'Unsupported'],
    [c.getDynamicCapacityConfig, { maxRegions: 1, startIndex: 0 }, 'Unsupported'],
  ])('refuses bad input (%#)', async (command, input, name) =>
    refused(
      (await probed()).device.mailbox.run(command, input),
      name === 'InvalidPhysicalAddress' ? 'EFAULT' : 'ENXIO',
      'mbox.return-code',
      new RegExp(name),
    ),
  );

  it('limits injected poison', async () => {
    const { poison } = (await probed()).device;
    for (let line = 0n; line < 256n; line++) await poison.inject(64n * line);
    await refused(poison.inject(M256), 'EBUSY', 'mbox.return-code', /InjectPoisonLimitReached/);
  });

  it('has a fault the nth time, or until it is ended', async () => {
    const {
      hardware,
      device: { mailbox },
    } = await probed();
    const outcomes = () =>
      Promise.all(
        [1, 2, 3].map(() =>
          mailbox.run(c.identify).then(
            () => 'ok',
            ({ code }) => code,
          ),
        ),
      );
    hardware.fault(c.identify, { timeout: true, nth: 2 });
    expect(await outcomes()).toEqual(['ok', 'ETIMEDOUT', 'ok']);
    const end = hardware.fault(c.identify, { length: 3 });
    expect(await outcomes()).toEqual(['EIO', 'EIO', 'EIO']);
    end();
    expect(await outcomes()).toEqual(['ok', 'ok', 'ok']);
    await refused(() => hardware.fault(c.identify, { nth: 1 }), 'EINVAL', 'emulator.fault');
  });

  it.each([{ ram: '100M' }, { payloadSize: 300 }, { labelSize: '4G' }])('refuses the option %o', (options) =>
    refused(() => new EmulatedDevice(options), 'EINVAL', 'emulator.option'),
  );
});

import { describe, expect, it } from 'vitest';
import { EmulatedDevice, VirtualClock } from '../../src/emulator/index.js';
import { CxlDevState, commands, ReturnCode } from '../../src/index.js';
import { editReply, M256, pattern, probed, refused, spyOn } from '../support/helpers.js';

describe('a probe', () => {
  const opcodesSent = async (hardware, extras = {}) => {
    const sent = [];
    await CxlDevState.probe({
      payloadSize: 4096,
      send: (request) => sent.push(request.opcode) && hardware.send(request),
      ...extras,
    });
    return sent;
  };

  it("goes in Linux's order, and asks for the partitions only if they can change", async () => {
    expect(await opcodesSent(new EmulatedDevice())).toEqual([0x0400, 0x0401, 0x0301, 0x4000]);
    expect(await opcodesSent(new EmulatedDevice({ partitionable: true }))).toEqual([
      0x0400, 0x0401, 0x0301, 0x4000, 0x4100,
    ]);
  });

  it('writes nothing to a managed device', async () =>
    expect(await opcodesSent(new EmulatedDevice(), { managed: true })).toEqual([0x0400, 0x0401, 0x4000]));

  it('sets the timestamp from the clock, and lets only Unsupported pass', async () => {
    const { hardware, device } = await probed({ clock: new VirtualClock(1234) });
    expect(await device.mailbox.run(commands.getTimestamp)).toEqual({ timestamp: 1_234_000_000n });
    hardware.fault(commands.setTimestamp, { returnCode: ReturnCode.Unsupported });
    await CxlDevState.probe(hardware);
    hardware.fault(commands.setTimestamp, { returnCode: ReturnCode.Busy });
    await refused(CxlDevState.probe(hardware), 'ENXIO', 'mbox.return-code');
  });

  it('puts pmem after ram, and reads the next persistent size from its own field', async () => {
    const { hardware, device } = await probed({ ram: '256M', pmem: '768M', partitionable: true });
    expect([device.ram, device.pmem]).toEqual([
      { start: 0n, size: M256 },
      { start: M256, size: 3n * M256 },
    ]);
    await device.mailbox.run(commands.setPartitionInfo, { volatileCapacity: 3n * M256, flags: [] });
    expect((await CxlDevState.probe(hardware)).partition).toMatchObject({
      nextVolatile: 3n * M256,
      nextPersistent: M256,
    });
    hardware.reset();
    expect((await CxlDevState.probe(hardware)).ram.size).toBe(3n * M256);
  });

  it('refuses partitions beyond the total', () => {
    const hardware = new EmulatedDevice();
    hardware.fault(
      commands.identify,
      editReply(commands.identify, () => ({ totalCapacity: M256 })),
    );
    return refused(CxlDevState.probe(hardware), 'EBUSY', 'device.capacity', /only 256 MiB/);
  });
});

describe('labels', () => {
  it('are chunked both ways, and outlast a reset', async () => {
    const { hardware, device } = await probed({ payloadSize: 256, labelSize: 1000 });
    const writes = spyOn(hardware, commands.setLsa);
    await device.labels.write(400, pattern(600));
    hardware.reset();
    expect(writes.map(({ offset, data }) => [offset, data.length])).toEqual([
      [400, 248],
      [648, 248],
      [896, 104],
    ]);
    expect([
      await device.labels.read(400),
      (await device.labels.read()).length,
      await device.labels.read(5, 0),
    ]).toEqual([pattern(600), 1000, new Uint8Array(0)]);
  });

  it('refuse a range past the end before writing anything, and a short reply', async () => {
    const { hardware, device } = await probed({ labelSize: 1000 });
    await refused(device.labels.write(999, pattern(2, 1)), 'EINVAL', 'labels.range');
    expect(await device.labels.read(999)).toEqual(new Uint8Array(1));
    hardware.fault(commands.getLsa, { length: 1 });
    await refused(device.labels.read(0, 2), 'EIO', 'mbox.short-reply');
    await refused((await probed({ labelSize: '3G' })).device.labels.read(), 'EFBIG', 'labels.too-large');
  });
});

describe('firmware', () => {
  const image = (length) => Uint8Array.from({ length }, (_, i) => 'version 2\0'.charCodeAt(i % 10));
  const revision = async ({ mailbox }) => (await mailbox.run(commands.identify)).firmwareRevision;

  it.each([
    [384, [['full', 2, 0n]]],
    [
      900,
      [
        ['initiate', 0, 0n],
        ['continue', 0, 384n],
        ['end', 2, 768n],
      ],
    ],
  ])('of %d bytes takes over on reset', async (length, parts) => {
    const { hardware, device } = await probed({ payloadSize: 512 });
    const [sent, progress] = [spyOn(hardware, commands.transferFirmware), []];
    expect(await device.firmware.upload(image(length), { onProgress: (fraction) => progress.push(fraction) })).toBe(2);
    expect([sent.map(({ action, slot, offset }) => [action, slot, offset]), progress.length, progress.at(-1)]).toEqual([
      parts,
      parts.length + 1,
      1,
    ]);
    expect(await revision(device)).toBe('emulated 1.0');
    hardware.reset();
    expect([await revision(device), await device.firmware.upload(image(128))]).toEqual(['version 2', 1]);
  });

  it('can be activated at once, or not at all', async () => {
    const { hardware, device } = await probed();
    await device.firmware.upload(image(128), { activate: 'never' });
    hardware.reset();
    expect(await revision(device)).toBe('emulated 1.0');
    await device.firmware.upload(image(128), { activate: 'online', slot: 2 });
    expect(await revision(device)).toBe('version 2');
  });

  it('aborts the transfer when it is cancelled, so that another can start', async () => {
    const { hardware, device } = await probed({ payloadSize: 256 });
    const [sent, controller] = [spyOn(hardware, commands.transferFirmware), new AbortController()];
    await refused(
      device.firmware.upload(image(900), {
        signal: controller.signal,
        onProgress: (fraction) => fraction && controller.abort(),
      }),
      'ECANCELED',
      'task.cancelled',
    );
    expect(sent.map(({ action }) => action)).toEqual(['initiate', 'abort']);
    expect(await device.firmware.upload(image(900))).toBe(2);
  });

  it('refuses an empty image, a wrong slot, and a second upload', async () => {
    const { hardware, device } = await probed();
    await refused(device.firmware.upload(image(0)), 'EINVAL', 'firmware.empty');
    await refused(device.firmware.upload(image(128), { slot: 3 }), 'EINVAL', 'firmware.slot');
    await refused(device.firmware.upload(image(128), { slot: 1 }), 'ENXIO', 'firmware.transfer', /InvalidSlot/);
    await Promise.all([
      device.firmware.upload(image(128)),
      refused(device.firmware.upload(image(128)), 'EBUSY', 'firmware.busy'),
    ]);
    hardware.fault(
      commands.getFirmwareInfo,
      editReply(commands.getFirmwareInfo, () => ({ slotCount: 0 })),
    );
    await refused(device.firmware.upload(image(128)), 'EINVAL', 'firmware.slot');
    await refused(
      (await probed({ without: [commands.getFirmwareInfo] })).device.firmware.upload(image(128)),
      'ENOENT',
      'firmware.unsupported',
    );
  });
});

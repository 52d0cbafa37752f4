import { describe, expect, it } from 'vitest';
import { commands, ReturnCode } from '../../src/index.js';
import { editReply, enumerated, M256, makeRegion, pattern, probed, refused, spyOn } from '../support/helpers.js';

const { getPoisonList, getEventRecords, clearEventRecords } = commands;

describe('poison', () => {
  it('makes reads fail until it is cleared, to zeros', async () => {
    const { hardware, device } = await probed();
    hardware.write(0n, pattern(192));
    await device.poison.inject(64n);
    await refused(() => hardware.read(60n, 8), 'EIO', 'emulator.poison');
    expect((await device.poison.list()).records).toMatchObject([{ dpa: 64n, length: 64n, source: 'injected' }]);
    await device.poison.clear(64n);
    await device.poison.clear(64n);
    expect([hardware.read(0n, 192), (await device.poison.list()).records]).toEqual([pattern(192).fill(0, 64, 128), []]);
  });

  it('needs an aligned address in range, and a device that lists the command', async () => {
    const { poison } = (await probed({ without: [commands.clearPoison] })).device;
    await refused(poison.inject(65n), 'EINVAL', 'poison.alignment', /starts at 0x40/);
    for (const dpa of [2n * M256, -64n, 64]) await refused(poison.inject(dpa), 'EINVAL', 'poison.range');
    await refused(poison.clear(0n), 'ENOENT', 'poison.unsupported');
  });

  it('is listed page by page, up to the limit, with overflow', async () => {
    const { hardware, device } = await probed({ payloadSize: 256 });
    const add = (from, to) => Array.from({ length: to - from }, (_, i) => hardware.addPoison(BigInt(64 * (from + i))));
    add(0, 30);
    expect(await device.poison.list()).toMatchObject({ records: { length: 30 }, overflow: false, truncated: false });
    add(30, 1100);
    expect(await device.poison.list()).toMatchObject({ records: { length: 1024 }, overflow: true });
  });

  it('is listed by committed decoder, with its region and host address', async () => {
    const { machine, bus } = await enumerated('switched');
    const region = await makeRegion(bus, { type: 'pmem', size: '1G' });
    const { device, serial } = region.targets[1].memdev;
    const asked = spyOn(machine.device(serial), getPoisonList);
    for (const dpa of [0n, 2n * M256 + 256n, 3n * M256]) machine.device(serial).addPoison(dpa);
    const { records } = await device.poison.list();
    expect(asked.map(({ dpa, length }) => [dpa / M256, length / M256])).toEqual([
      [0n, 2n],
      [2n, 1n],
      [3n, 1n],
    ]);
    expect(records.map(({ region, hpa }) => [region, hpa])).toEqual([
      [undefined, undefined],
      ['region0', region.range.start + 5n * 256n],
      [undefined, undefined],
    ]);
  });

  it('may be untracked in ram, but not in pmem', async () => {
    const { machine, bus } = await enumerated('single');
    await makeRegion(bus, { type: 'ram', size: '256M' });
    const [[hardware], { poison }] = [machine.devices, bus.memdev('mem0').device];
    const asked = spyOn(hardware, getPoisonList);
    hardware.fault(getPoisonList, { returnCode: ReturnCode.InvalidPhysicalAddress, nth: 1 });
    await poison.list();
    expect(asked.map(({ dpa, length }) => [dpa / M256, length / M256])).toEqual([
      [1n, 1n],
      [2n, 2n],
    ]);
    hardware.fault(getPoisonList, { returnCode: ReturnCode.InvalidPhysicalAddress, nth: 3 });
    await refused(poison.list(), 'EFAULT', 'mbox.return-code');
    await bus.unbindMemdev('mem0');
    await refused(poison.list(), 'EINVAL', 'poison.no-endpoint');
  });

  it('ends when the more flag never clears', async () => {
    const { hardware, device } = await probed();
    const endless = (records) =>
      hardware.fault(
        getPoisonList,
        editReply(getPoisonList, () => ({ flags: ['more'], records: records() })),
      );
    let dpa = 0n;
    for (const records of [[], [{ dpa, length: 64n, source: 'internal' }]]) {
      endless(() => records);
      await refused(device.poison.list(), 'EPROTO', 'poison.endless');
    }
    endless(() => [{ dpa: 64n * dpa++, length: 64n, source: 'internal' }]);
    expect(await device.poison.list()).toMatchObject({ records: { length: 2048 }, truncated: true });
  });
});

describe('events', () => {
  const drain = async ({ eventLogs }, options) => {
    const events = [];
    await eventLogs.drain((event) => events.push(event), options);
    return events;
  };

  it('are drained from fatal down, and then are gone', async () => {
    const { hardware, device } = await probed({ payloadSize: 256 });
    for (const [log, kind] of [
      ['info', 'generic'],
      ['fatal', 'dram'],
      ['warning', 'memory-module'],
      ['fatal', 'general-media'],
    ])
      hardware.addEvent(log, { kind });
    const heard = [];
    device.on('event', (event) => heard.push(event));
    const events = await drain(device);
    expect(events.map(({ log, record }) => `${log} ${record.kind}`)).toEqual([
      'fatal dram',
      'fatal general-media',
      'warning memory-module',
      'info generic',
    ]);
    expect([heard, await drain(device)]).toEqual([events, []]);
    await refused(drain(device, { logs: ['grave'] }), 'EINVAL', 'events.log');
  });

  it('tell of an overflow', async () => {
    const { hardware, device } = await probed();
    for (let i = 0; i < 70; i++) hardware.addEvent('info', { kind: 'generic' });
    const events = await drain(device, { logs: ['info'] });
    expect([events.length, events.filter(({ type }) => type === 'overflow')]).toMatchObject([65, [{ count: 6 }]]);
  });

  it('give the host address of an error in a region', async () => {
    const { machine, bus } = await enumerated('switched');
    const region = await makeRegion(bus, { type: 'ram' });
    machine.device(3n).addEvent('failure', { kind: 'dram', address: { dpa: 0x140n, flags: ['volatile'] } });
    expect(await drain(bus.memdev('mem2').device)).toMatchObject([
      { region: 'region0', hpa: region.range.start + 0x640n },
    ]);
  });

  it('are not lost when clearing fails, or when the receiver does', async () => {
    const { hardware, device } = await probed();
    for (const log of ['fatal', 'info']) hardware.addEvent(log, { kind: 'generic' });
    await expect(device.eventLogs.drain(() => Promise.reject(new Error('disk full')))).rejects.toThrow('disk full');
    hardware.fault(clearEventRecords, { returnCode: ReturnCode.InternalError, nth: 1 });
    const logs = [];
    await refused(
      device.eventLogs.drain(({ log }) => logs.push(log)),
      'ENXIO',
      'mbox.return-code',
    );
    expect([logs, (await drain(device)).map(({ log }) => log)]).toEqual([['fatal', 'info'], ['fatal']]);
  });

  it('end when a log never empties, whether it repeats or refills', async () => {
    const { hardware, device } = await probed();
    const refill = () => Array.from({ length: 31 }, () => hardware.addEvent('info', { kind: 'generic' }));
    refill();
    hardware.fault(clearEventRecords, { returnCode: ReturnCode.Success });
    await refused(drain(device), 'EPROTO', 'events.endless', /31 records/);
    hardware.fault(clearEventRecords, { handler: (_, run) => [run(), refill()][0] });
    await refused(
      device.eventLogs.drain(() => {}),
      'EPROTO',
      'events.endless',
      /655\d\d records/,
    );
  });

  it('are cleared at most 255 at a time', async () => {
    const { hardware, device } = await probed({ payloadSize: '64K' });
    hardware.addEvent('info', { kind: 'generic' });
    const many = editReply(getEventRecords, ({ records }) => ({
      records: Array.from({ length: 300 }, (_, i) => ({ ...records[0], handle: i + 1 })),
    }));
    hardware.fault(getEventRecords, { ...many, nth: 1 });
    const counts = [];
    hardware.fault(clearEventRecords, {
      handler: ({ payload }) =>
        counts.push(payload[2]) && (hardware.reset() ?? { returnCode: 0, payload: new Uint8Array(0) }),
    });
    await drain(device, { logs: ['info'] });
    expect(counts).toEqual([255, 45]);
  });

  it('refuse a count beyond the bytes received', async () => {
    const { hardware, device } = await probed();
    hardware.addEvent('info', { kind: 'generic' });
    hardware.fault(getEventRecords, { length: 100 });
    await refused(drain(device), 'EIO', 'wire.count');
  });
});

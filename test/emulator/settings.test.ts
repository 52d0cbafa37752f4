import { describe, expect, it } from 'vitest';
import { commands as c, LogId } from '../../src/index.js';
import { bytes, M256 } from '../support/helpers.js';
import { bench } from './bench.js';

describe('QoS', () => {
  it('takes a sample interval of up to 15, and keeps no reserved bit', async () => {
    const { codes, send } = bench();
    const inputs = ['fd 0a 19 0f', '00 0a 19 10', '00 0a 19 ff'].map(bytes);
    expect(await codes(c.setQosControl, inputs)).toEqual(['Success', 'InvalidInput', 'InvalidInput']);
    expect((await send(c.getQosControl)).payload).toEqual(bytes('01 0a 19 0f'));
  });

  it.each([
    [[], 1],
    [[0x4700], 0],
    [[0x4701], 0],
    [[0x4702], 0],
  ])('is claimed only with all three commands (without %j)', async (without, claim) =>
    expect((await bench({ without }).send(c.identify)).payload[0x42]).toBe(claim),
  );
});

describe('Set Partition Info', () => {
  it('is unsupported on a fixed split, and refuses more than there is', async () => {
    const input = { volatileCapacity: 3n * M256, flags: ['immediate'] };
    expect(await bench().code(c.setPartitionInfo, input)).toBe('Unsupported');
    expect(await bench({ partitionable: true }).code(c.setPartitionInfo, input)).toBe('InvalidInput');
  });

  it.each([
    [0n, ['immediate'], [0, 0]],
    [0n, [], [42, 0]],
    [M256, ['immediate'], [42, 42]],
  ])('loses the data when the split moves (%#)', async (volatileCapacity, flags, expected) => {
    const { device, code } = bench({ partitionable: true });
    device.write(M256, Uint8Array.of(42));
    await code(c.setPartitionInfo, { volatileCapacity, flags });
    const [before] = device.read(M256, 1);
    device.reset();
    expect([before, ...device.read(M256, 1)]).toEqual(expected);
  });
});

it('claims for a log only the commands that it has', async () => {
  const { get } = bench({ without: [c.clearLog] });
  expect((await get(c.getLogCapabilities, { uuid: LogId.VendorDebug })).capabilities).toEqual([
    'populate',
    'persistent',
  ]);
});

it('gives an empty sub-list past the last log', async () =>
  expect(await bench().get(c.getSupportedLogsSublist, { maxEntries: 1, startIndex: 2 })).toEqual({
    total: 2,
    startIndex: 2,
    logs: [],
  }));

it('lets the host pick the vector of a firmware interrupt only', async () => {
  const { send, code } = bench();
  await send(c.setEventInterruptPolicy, bytes('51 52 50 0d'));
  expect(await code(c.setEventInterruptPolicy, bytes('00 00 00 03'))).toBe('InvalidInput');
  expect((await send(c.getEventInterruptPolicy)).payload).toEqual(bytes('01 52 00 01'));
});

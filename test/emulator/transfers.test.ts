import { describe, expect, it } from 'vitest';
import { commands as c } from '../../src/index.js';
import { pattern } from '../support/helpers.js';
import { bench } from './bench.js';

describe('a firmware transfer', () => {
  const part = (action, offset, length = 256) => ({
    action,
    slot: 2,
    offset: BigInt(offset),
    data: new Uint8Array(length).fill(0x61),
  });
  const start = [part('initiate', 0), part('continue', 256)];

  it('may repeat its latest part', async () => {
    const parts = [...start, start[1], start[1], part('continue', 512), part('end', 768, 128)];
    expect(await bench().codes(c.transferFirmware, parts)).toEqual([...Array(5).fill('Success'), 'BackgroundStarted']);
  });

  it.each([
    ['a gap', 640, 256],
    ['an overlap', 384, 256],
    ['a longer repeat', 256, 384],
    ['a shorter repeat', 256, 128],
    ['an earlier part', 0, 256],
  ])('is lost after %s', async (_, offset, length) => {
    const parts = [...start, part('continue', offset, length), part('continue', 512)];
    expect((await bench().codes(c.transferFirmware, parts)).slice(2)).toEqual(
      Array(2).fill('FirmwareTransferOutOfOrder'),
    );
  });

  it('is given up after a pause of more than 30 s', async () => {
    const { clock, code } = bench();
    const after = (ms, next) => clock.advance(ms).then(() => code(c.transferFirmware, next));
    expect([
      await after(0, start[0]),
      await after(30_000, start[1]),
      await after(30_000, start[0]),
      await after(1, start[0]),
      await after(30_001, start[1]),
    ]).toEqual(['Success', 'Success', 'FirmwareTransferInProgress', 'Success', 'FirmwareTransferOutOfOrder']);
  });

  it('keeps a slot from being activated while it is written', async () => {
    const { clock, code } = bench();
    await code(c.transferFirmware, part('full', 0));
    await clock.advance(1000);
    await code(c.transferFirmware, part('full', 0));
    expect(await code(c.activateFirmware, { action: 'online', slot: 2 })).toBe('Busy');
  });

  it('stages the image on a device without Activate FW', async () => {
    const { device, clock, code, get, effects } = bench({ without: [c.activateFirmware] });
    await code(c.transferFirmware, part('full', 0));
    await clock.advance(1000);
    expect(await get(c.getFirmwareInfo)).toMatchObject({ slots: { active: 1, staged: 2 }, capabilities: [] });
    device.reset();
    expect([(await get(c.identify)).firmwareRevision, (await effects()).get(0x0201)]).toEqual(['a'.repeat(16), 0x41]);
  });
});

describe('the feature', () => {
  const uuid = '6c1f3a52-8d0e-4b7a-9e43-0f5c2d7b81a6';
  const [value, blank] = [pattern(32, 1), new Uint8Array(32)];
  const part = (action, offset, length, save = 0) => ({
    uuid,
    transfer: { action, save },
    offset,
    version: 1,
    data: value.subarray(offset, offset + length),
  });
  const whole = (selection) => ({ uuid, offset: 0, length: 32, selection });

  it('says that it outlasts a cold reset, and whether it can be changed', async () => {
    const entry = async (options) =>
      Buffer.from((await bench(options).send(c.getSupportedFeatures, { length: 100, startIndex: 0 })).payload)
        .subarray(8 + 0x14, 8 + 0x1e)
        .toString('hex');
    expect([await entry(), await entry({ without: [c.setFeature] })]).toEqual([
      '20006900000001010200',
      '00006800000001000000',
    ]);
  });

  it('is listed from an index of up to the number of features', async () => {
    const { get, code } = bench();
    expect(await get(c.getSupportedFeatures, { length: 100, startIndex: 8 })).toEqual({ total: 8, features: [] });
    expect(await code(c.getSupportedFeatures, { length: 100, startIndex: 9 })).toBe('InvalidInput');
  });

  it.each([
    [1, 0, value],
    [0, 1, blank],
  ])('is saved by the flag of the first part (%i, %i)', async (first, last, saved) => {
    const { device, codes, get } = bench();
    await codes(c.setFeature, [part('initiate', 0, 16, first), part('finish', 16, 16, last)]);
    expect((await get(c.getFeature, whole('saved'))).data).toEqual(saved);
    device.reset();
    expect((await get(c.getFeature, whole('current'))).data).toEqual(saved);
  });

  const [first, second] = [part('initiate', 0, 8), part('continue', 8, 8)];
  it.each([
    ['a repeated part', [first, second, second, part('finish', 16, 16)]],
    ['a full transfer with an offset', [{ ...part('full', 0, 32), offset: 4 }]],
    ['the UUID of all ones', [first, { ...part('finish', 8, 24), uuid: uuid.replace(/\w/g, 'f') }]],
    ['an abort with any offset', [first, part('abort', 99, 0), part('full', 0, 32)]],
  ])('is set with %s', async (_, parts) => {
    const { codes, get } = bench();
    expect(await codes(c.setFeature, parts)).toEqual(parts.map(() => 'Success'));
    expect((await get(c.getFeature, whole('current'))).data).toEqual(value);
  });

  it.each([
    [[part('full', 0, 32), part('abort', 0, 0)], 'InvalidInput'],
    [[first, part('finish', 8, 24), part('abort', 0, 0)], 'InvalidInput'],
    [[first, second, part('continue', 12, 8)], 'FeatureTransferOutOfOrder'],
    [[first, second, part('continue', 0, 8)], 'FeatureTransferOutOfOrder'],
    [[first, first], 'FeatureTransferInProgress'],
    [[first, part('finish', 8, 8)], 'InvalidPayloadLength'],
  ])('refuses a wrong transfer (%#)', async (parts, answer) =>
    expect((await bench().codes(c.setFeature, parts)).at(-1)).toBe(answer),
  );

  it('is read up to its end, and not from past it', async () => {
    const { code, get } = bench();
    await code(c.setFeature, part('full', 0, 32));
    expect((await get(c.getFeature, { ...whole('current'), offset: 16 })).data).toEqual(value.subarray(16));
    expect(await code(c.getFeature, { ...whole('current'), offset: 33 })).toBe('InvalidInput');
  });
});

import { expect, it } from 'vitest';
import { EmulatedDevice } from '../../src/emulator/index.js';
import { commands as c, ReturnCode } from '../../src/index.js';
import { pattern } from '../support/helpers.js';
import { bench, talkTo } from './bench.js';

const scan = { dpa: 0n, length: 64n, flags: [] };

it.each([0, 400, 999])('ends a scan that is aborted after %i ms below 100 percent', async (ms) => {
  const { device, clock, send, code } = bench();
  await send(c.scanMedia, scan);
  await clock.advance(ms);
  const status = { opcode: 0x4304, percent: Math.floor(ms / 10) };
  expect(await device.backgroundStatus()).toEqual({ ...status, returnCode: 0, running: true });
  expect(await code(c.abortBackgroundOperation)).toBe('Success');
  await clock.advance(5000);
  expect(await device.backgroundStatus()).toEqual({ ...status, returnCode: ReturnCode.Aborted, running: false });
});

it.each([
  [c.scanMedia, scan, 0x140, 'Success'],
  [c.sanitize, undefined, 0x64, 'AbortNotSupported'],
  [c.transferFirmware, { action: 'full', slot: 2, offset: 0n, data: pattern(128) }, 0x40, 'AbortNotSupported'],
])('aborts just what its log calls abortable (%#)', async (command, input, bits, answer) => {
  const { send, code, effects } = bench();
  await send(command, input);
  expect([(await effects()).get(command.opcode), await code(c.abortBackgroundOperation)]).toEqual([bits, answer]);
});

it('gives Request Abort no effects, and calls nothing abortable without it', async () => {
  expect((await bench().effects()).get(0x0005)).toBe(0);
  expect((await bench({ without: [c.abortBackgroundOperation] }).effects()).get(0x4304)).toBe(0x40);
});

it('drops the results of a scan when the next one starts', async () => {
  const { device, clock, send, get } = bench();
  device.addPoison(0n);
  await send(c.scanMedia, scan);
  await clock.advance(1000);
  await send(c.scanMedia, scan);
  await send(c.abortBackgroundOperation);
  expect((await get(c.getScanMediaResults)).records).toEqual([]);
});

it('keeps an event that comes after the end of a sanitize', async () => {
  const { device, clock, send, events } = bench();
  await send(c.sanitize);
  await clock.advance(1000);
  device.addEvent('info', { kind: 'generic' });
  expect(await events('info')).toHaveLength(1);
});

it('ends on an instant clock for a host that only keeps looking, and stands still for one that sends commands', async () => {
  const device = new EmulatedDevice();
  const { send } = talkTo(device);
  await send(c.scanMedia, scan);
  for (let look = 0; look < 20; look++) await device.backgroundStatus().then(() => send(c.identify));
  const seen = [];
  for (let look = 0; look < 14; look++) seen.push((await device.backgroundStatus()).percent);
  expect(seen).toEqual([0, 0, 0, 0, 0, 0, 12, 25, 37, 50, 62, 75, 87, 100]);
});

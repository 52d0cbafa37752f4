import { expect, it } from 'vitest';
import { EmulatedDevice } from '../../src/emulator/index.js';
import { commands as c } from '../../src/index.js';
import { bench } from './bench.js';

const LEVELS = { lifeUsed: 'normal', temperature: 'normal', volatileErrors: 'normal', persistentErrors: 'normal' };

it.each([
  [{ kind: 'general-media', dpa: 0x1000n }, /a key of a general-media record must be .*"address".*, not "dpa"/],
  [{ kind: 'dram', address: { dpa: 0n, flags: [], hpa: 0n } }, /a key of address in a dram record .*not "hpa"/],
  [{ kind: 'generic', status: { severity: 'info', flags: [], fatal: true } }, /not "fatal"/],
  [{ kind: 'memory-module', health: { additionalStatus: { ...LEVELS, life: 1 } } }, /additionalStatus .*not "life"/],
  [{ kind: 'generic', row: 1 }, /not "row"/],
  [{ kind: 'media' }, /kind must be "general-media"/],
  [undefined, /an object with a kind/],
])('refuses the event %o, and logs nothing', async (record, message) => {
  const { device, events } = bench();
  expect(() => device.addEvent('info', record)).toThrow(message);
  expect(await events('info')).toEqual([]);
});

it('refuses an unknown key in the health, and takes back whatever it reported', async () => {
  const { device, get, events } = bench();
  expect(() => device.setHealth({ additionalStatus: { ...LEVELS, heat: 'critical' } })).toThrow(/not "heat"/);
  device.setHealth({ additionalStatus: { ...LEVELS, unknownBits: 0x80 } });
  const health = await get(c.getHealthInfo);
  device.setHealth(health);
  device.addEvent('fatal', { kind: 'memory-module', health });
  device.addEvent('fatal', (await events('fatal'))[0]);
  expect((await events('fatal')).map((record) => record.health)).toEqual([health, health]);
});

it.each([
  [{ dynamicCapacity: [{ size: '256M', block: '2M' }] }, /not "block"/],
  [{ partitionable: 'no' }, /partitionable must be true or false/],
  [{ backgroundMs: '1s' }, /backgroundMs must be a number/],
  [{ clock: Date.now() }, /clock must be a Clock/],
  [{ without: c.sanitize }, /without must be a list/],
  [{ debugLog: 'text' }, /debugLog must be a Uint8Array/],
])('refuses the options %o', (options, message) => {
  expect(() => new EmulatedDevice(options)).toThrow(message);
});

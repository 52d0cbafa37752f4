import { expect, it } from 'vitest';
import { commands as c } from '../../src/index.js';
import { M256, pattern } from '../support/helpers.js';
import { bench } from './bench.js';

function poisoned(lines, options) {
  const subject = bench(options);
  for (let line = 0n; line < lines; line++) subject.device.addPoison(64n * line);
  const scan = async (length, flags = []) => {
    await subject.send(c.scanMedia, { dpa: 0n, length, flags });
    await subject.clock.advance(1000);
  };
  return { ...subject, scan };
}

it.each([{ dpa: 1n }, { dpa: 0n, flags: ['restart'] }])('starts the list again on %o', async (restart) => {
  const { get } = poisoned(20n, { payloadSize: 256 });
  const page = async (request) => {
    const { flags, records } = await get(c.getPoisonList, { length: M256, ...request });
    return [flags, records[0].dpa / 64n];
  };
  expect([await page({ dpa: 0n }), await page(restart), await page({ dpa: 0n })]).toEqual([
    [['more'], 0n],
    [['more', 'restarted'], 0n],
    [[], 14n],
  ]);
});

it('ignores the reserved bits of an address, and refuses one past the end', async () => {
  const { device, code, get } = bench();
  const last = 2n * M256 - 64n;
  const dpa = last + 62n;
  const range = { dpa, length: 64n, flags: [] };
  expect(await code(c.injectPoison, { dpa })).toBe('Success');
  expect(await get(c.getPoisonList, range)).toMatchObject({ flags: [], records: [{ dpa: last }] });
  await code(c.clearPoison, { dpa, data: pattern(64) });
  expect(device.read(last, 64)).toEqual(pattern(64));
  expect([await code(c.getScanMediaCapabilities, { dpa, length: 64n }), await code(c.scanMedia, range)]).toEqual([
    'Success',
    'BackgroundStarted',
  ]);
  expect(await code(c.getPoisonList, { dpa: 2n * M256, length: 0n })).toBe('InvalidPhysicalAddress');
});

it('takes nothing into a list that overflowed, until the whole media is scanned', async () => {
  const { device, send, get, events, scan } = poisoned(1025n, { payloadSize: '32K' });
  const list = async () => {
    const { flags, records } = await get(c.getPoisonList, { dpa: 0n, length: 2n * M256 });
    return [flags, records.length];
  };
  device.write(0n, pattern(640));
  await send(c.injectPoison, { dpa: M256 });
  expect((await events('info'))[0].descriptor).toEqual(['uncorrectable', 'poison-list-overflow']);
  await scan(M256);
  expect(await list()).toEqual([['overflow'], 1014]);
  await scan(2n * M256);
  expect(await list()).toEqual([[], 1016]);
});

it('logs what a scan finds, unless it is told not to', async () => {
  const { events, scan } = poisoned(3n);
  await scan(128n, ['no-event-log']);
  expect(await events('warning')).toEqual([]);
  await scan(128n);
  expect(await events('warning')).toMatchObject(
    [0n, 64n].map((dpa) => ({ address: { dpa, flags: ['volatile'] }, transaction: 'host-scan-media' })),
  );
});

import { describe, expect, it } from 'vitest';
import { commands as c, LogId } from '../../src/index.js';
import { M256, pattern, refused } from '../support/helpers.js';
import { bench } from './bench.js';

const [passphrase, one] = [pattern(32), Uint8Array.of(42)];
const set = (type) => ({ type, current: passphrase, passphrase });

function written() {
  const subject = bench();
  for (const dpa of [0n, M256]) subject.device.write(dpa, one);
  return { ...subject, data: () => [0n, M256].map((dpa) => subject.device.read(dpa, 1)[0]) };
}

it('keeps the media disabled across resets, until a sanitize runs to its end', async () => {
  const { device, clock, code, data } = written();
  await code(c.scanMedia, { dpa: 0n, length: 64n, flags: [] });
  await clock.advance(1000);
  await code(c.sanitize);
  expect(await code(c.getScanMediaResults)).toBe('MediaDisabled');
  await clock.advance(500);
  device.reset();
  await clock.advance(5000);
  device.reset();
  await refused(data, 'EIO', 'emulator.media-disabled', /Sanitize it again/);
  await refused(() => device.write(0n, one), 'EIO', 'emulator.media-disabled');
  for (const [command, input] of [
    [c.getLsa, { offset: 0, length: 1 }],
    [c.setLsa, { offset: 0, data: one }],
    [c.getPoisonList, { dpa: 0n, length: 64n }],
    [c.getEventRecords, { log: 'info' }],
    [c.clearEventRecords, { log: 'info', flags: [], handles: [1] }],
    [c.getLog, { uuid: LogId.VendorDebug, offset: 0, length: 0 }],
    [c.secureErase],
    [c.passphraseSecureErase, { type: 'user', passphrase }],
  ])
    expect(await code(command, input), command.name).toBe('MediaDisabled');
  expect([await code(c.identify), await code(c.sanitize)]).toEqual(['Success', 'BackgroundStarted']);
  await clock.advance(1000);
  expect([data(), await code(c.getLsa, { offset: 0, length: 1 })]).toEqual([[0, 0], 'Success']);
});

describe('Secure Erase', () => {
  it('is over when it answers, and spares the labels', async () => {
    const { code, get, effects, data } = written();
    await code(c.setLsa, { offset: 0, data: one });
    expect([await code(c.secureErase), data(), (await effects()).get(0x4401)]).toEqual(['Success', [0, 0], 0x24]);
    expect((await get(c.getLsa, { offset: 0, length: 1 })).data).toEqual(one);
  });

  it('needs an unlocked device, where Sanitize needs one with no passphrase', async () => {
    const { device, code } = bench();
    await code(c.setPassphrase, set('user'));
    expect([await code(c.secureErase), await code(c.sanitize)]).toEqual(['Success', 'InvalidSecurityState']);
    device.reset();
    expect(await code(c.secureErase)).toBe('InvalidSecurityState');
    await code(c.unlock, { passphrase });
    expect(await code(c.secureErase)).toBe('Success');
  });
});

describe('Passphrase Secure Erase', () => {
  it('takes a master passphrase that is not set for invalid input', async () => {
    const { code, data } = written();
    const erase = () => code(c.passphraseSecureErase, { type: 'master', passphrase });
    expect(await erase()).toBe('InvalidInput');
    await code(c.setPassphrase, set('master'));
    await code(c.disablePassphrase, { type: 'master', passphrase });
    expect([await erase(), data()]).toEqual(['InvalidInput', [42, 42]]);
  });

  it('erases only the persistent memory', async () => {
    const { code, data } = written();
    await code(c.setPassphrase, set('user'));
    expect([await code(c.passphraseSecureErase, { type: 'user', passphrase }), data()]).toEqual(['Success', [42, 0]]);
  });
});

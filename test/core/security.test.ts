import { inspect } from 'node:util';
import { describe, expect, it } from 'vitest';
import { targetOf } from '../../src/conformance/index.js';
import { EmulatedDevice, VirtualClock } from '../../src/emulator/index.js';
import { CxlDevState, commands, planRegion, ReturnCode } from '../../src/index.js';
import { enumerated, M256, makeRegion, pattern, probed, refused } from '../support/helpers.js';

const HOUR = 3_600_000;

it('a sanitize runs for an hour in the background, blocks other commands, and wipes', async () => {
  const clock = new VirtualClock();
  const { hardware, device } = await probed({ clock, backgroundMs: HOUR });
  hardware.write(M256, pattern(8, 1));
  await device.labels.write(0, Uint8Array.of(9));
  const states = [];
  device.on('security-state', (state) => states.push(state));
  const done = device.security.sanitize();
  await clock.advance(HOUR / 2);
  expect(device.security.state).toBe('sanitize');
  await refused(device.mailbox.run(commands.identify), 'EBUSY', 'mbox.sanitizing');
  await device.mailbox.run(commands.getHealthInfo);
  await clock.advance(HOUR);
  await done;
  expect([states, hardware.read(M256, 8), await device.labels.read(0, 1)]).toEqual([
    ['sanitize', 'disabled'],
    new Uint8Array(8),
    Uint8Array.of(0),
  ]);
});

it('a secure erase is over at once, and spares the labels', async () => {
  const { hardware, device } = await probed({ clock: new VirtualClock() });
  hardware.write(M256, pattern(8, 1));
  await device.labels.write(0, Uint8Array.of(9));
  await device.security.secureErase();
  expect([hardware.read(M256, 8), await device.labels.read(0, 1)]).toEqual([new Uint8Array(8), Uint8Array.of(9)]);
});

describe.each(['sanitize', 'secureErase'])('%s', (kind) => {
  it('is refused with a committed decoder, no endpoint, a passphrase, or no such command', async () => {
    const { bus } = await enumerated('single');
    const { security } = bus.memdev('mem0').device;
    const region = await makeRegion(bus);
    await refused(security[kind](), 'EBUSY', 'security.decoders-committed');
    await region.delete();
    await security.setPassphrase('secret');
    await refused(security[kind](), 'EINVAL', 'security.passphrase-set');
    await bus.unbindMemdev('mem0');
    await refused(security[kind](), 'EBUSY', 'security.no-endpoint');
    await refused(
      (await probed({ without: [commands[kind]] })).device.security[kind](),
      'ENOENT',
      'security.unsupported',
    );
  });
});

describe('a wipe under way', () => {
  it('blocks commits and plans, and shows in sysfs', async () => {
    const clock = new VirtualClock();
    const { bus } = await enumerated('single', { clock });
    const region = await makeRegion(bus);
    await region.decommit();
    await bus.sysfs.write('devices/mem0/security/sanitize', '1\n');
    expect(await bus.sysfs.read('devices/mem0/security/state')).toBe('sanitize\n');
    await refused(region.commit(), 'EBUSY', 'hdm.sanitizing');
    await region.delete();
    await refused(planRegion(bus), 'ENXIO', 'plan.impossible', /being wiped/);
    await clock.advance(2000);
    expect([await bus.sysfs.read('devices/mem0/security/state'), (await makeRegion(bus)).state]).toEqual([
      'disabled\n',
      'commit',
    ]);
  });

  it('goes on when the wait is cancelled', async () => {
    const clock = new VirtualClock();
    const { security } = (await probed({ clock })).device;
    const controller = new AbortController();
    const waiting = refused(security.sanitize({ signal: controller.signal }), 'ECANCELED', 'task.cancelled');
    await clock.advance(10);
    controller.abort();
    await waiting;
    expect(security.state).toBe('sanitize');
  });

  it('is still followed after a lost reading, and after its progress callback throws', async () => {
    const clock = new VirtualClock();
    const { hardware, device } = await probed({ clock });
    const real = hardware.backgroundStatus.bind(hardware);
    let looks = 0;
    hardware.backgroundStatus = () => (++looks % 2 ? Promise.reject({ code: 'EAGAIN' }) : real());
    const failure = expect(device.security.sanitize({ onProgress: () => expect.unreachable('a bug') })).rejects.toThrow(
      'a bug',
    );
    await clock.advance(900);
    expect(device.security.state).toBe('sanitize');
    await clock.advance(1000);
    await failure;
  });

  it('fails if the device does, or is gone', async () => {
    const { hardware, device } = await probed();
    hardware.backgroundStatus = async () => ({ opcode: 0x4400, percent: 100, returnCode: ReturnCode.InternalError });
    await refused(device.security.sanitize(), 'ENXIO', 'mbox.return-code', /InternalError/);
    hardware.reset();
    hardware.backgroundStatus = () => Promise.reject({ code: 'ENODEV' });
    await refused(device.security.sanitize(), 'ENODEV', 'mbox.transport');
  });
});

describe('a passphrase', () => {
  it('locks the device on reset, until it is given', async () => {
    const {
      hardware,
      device: { security },
    } = await probed();
    hardware.write(M256, pattern(8));
    await security.setPassphrase('first');
    await security.setPassphrase('second', { current: 'first' });
    expect(security.state).toBe('unlocked');
    hardware.reset();
    await security.refresh();
    expect(security.state).toBe('locked');
    await refused(() => hardware.read(M256, 8), 'EIO', 'emulator.media-disabled');
    await security.unlock('second');
    await security.disablePassphrase('second');
    expect([security.state, hardware.read(M256, 8)]).toEqual(['disabled', pattern(8)]);
  });

  it('cannot change once frozen, or after three wrong tries', async () => {
    const {
      hardware,
      device: { security },
    } = await probed();
    await security.setPassphrase('right');
    await security.freeze();
    await refused(security.disablePassphrase('right'), 'ENXIO', 'mbox.return-code', /InvalidSecurityState/);
    hardware.reset();
    for (const state of ['locked', 'locked', 'frozen']) {
      await refused(security.unlock('wrong'), 'ENXIO', 'mbox.return-code', /IncorrectPassphrase/);
      expect(security.state).toBe(state);
    }
  });

  it("of the master erases a device whose user's is lost", async () => {
    const {
      hardware,
      device: { security },
    } = await probed();
    hardware.write(M256, pattern(8, 1));
    await security.setPassphrase('master', { type: 'master' });
    await security.setPassphrase('lost');
    hardware.reset();
    await security.eraseWithPassphrase('master', { type: 'master' });
    expect([security.state, hardware.read(M256, 8)]).toEqual(['disabled', new Uint8Array(8)]);
  });

  it('appears in no error', async () => {
    const { security, mailbox } = (await probed()).device;
    const errors = [
      await refused(security.unlock('hunter2'), 'ENXIO', 'mbox.return-code'),
      await refused(security.setPassphrase('hunter2'.repeat(5)), 'EINVAL', 'security.passphrase-size'),
      await refused(mailbox.run(commands.unlock, { passphrase: 'hunter2' }), 'EINVAL', 'wire.field'),
      await refused(mailbox.run(commands.unlock, 'hunter2'), 'EINVAL', 'wire.field'),
    ];
    expect(inspect(errors, { depth: 9 })).not.toMatch(/hunter2|68756e746572|104, 117/);
  });
});

describe.each([
  ['sanitize', (security, options) => security.sanitize(options)],
  ['secureErase', (security, options) => security.secureErase(options)],
  [
    'eraseWithPassphrase',
    (security, options) => security.eraseWithPassphrase('master', { type: 'master', ...options }),
  ],
])('%s with no bus', (_, wipe) => {
  const opened = async (transport) => {
    const { security } = await CxlDevState.probe(transport);
    await security.setPassphrase('master', { type: 'master' });
    return security;
  };

  it('reads the decoders from their registers, and goes ahead once the region is destroyed', async () => {
    const { machine, bus } = await enumerated('single');
    const region = await makeRegion(bus);
    await machine.write(region.range.start, pattern(8, 1));
    const security = await opened(targetOf(bus, 'mem0').transport);
    await refused(wipe(security, { force: true }), 'EBUSY', 'security.decoders-committed');
    expect(await machine.read(region.range.start, 8)).toEqual(pattern(8, 1));
    await region.delete();
    await wipe(security);
    expect(machine.devices[0].read(2n * M256, 8)).toEqual(new Uint8Array(8));
  });

  it('counts a DVSEC range as a decoder', async () => {
    const { bus } = await enumerated({
      hostBridges: [{ ports: [{}] }],
      regions: [{ devices: [0], size: '256M', dvsecRange: true }],
    });
    await refused(wipe(await opened(targetOf(bus, 'mem0').transport)), 'EBUSY', 'security.decoders-committed');
  });

  it('needs force where an operating system drives the device, and its decoders are not known', async () => {
    const hardware = Object.assign(new EmulatedDevice(), { managed: true });
    hardware.write(M256, pattern(8, 1));
    const security = await opened(hardware);
    await refused(wipe(security), 'EBUSY', 'security.decoders-unknown');
    await wipe(security, { force: true });
    expect(hardware.read(M256, 8)).toEqual(new Uint8Array(8));
  });
});

it('follows a Secure Erase that a device runs in the background', async () => {
  const { hardware, device } = await probed();
  hardware.fault(commands.secureErase, { returnCode: ReturnCode.BackgroundStarted });
  let percent = 0;
  hardware.backgroundStatus = async () => ({ opcode: 0x4401, percent: ++percent, returnCode: 0 });
  await device.security.secureErase();
  expect(percent).toBe(100);
});

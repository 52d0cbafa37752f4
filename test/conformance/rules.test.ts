import { describe, expect, it } from 'vitest';
import { checkDevice, checkRule, formatReport, rules, targetOf } from '../../src/conformance/index.js';
import { EmulatedDevice } from '../../src/emulator/index.js';
import { commands as c, Mailbox } from '../../src/index.js';
import { makeRegion, pattern, refused, spyOn } from '../support/helpers.js';
import { edit, onBus } from './support.js';

const NOTHING = new Uint8Array(0);

async function subject() {
  const made = await onBus({ dynamicCapacity: [{ size: '256M' }] });
  made.device.addEvent('info', { kind: 'generic' });
  return made;
}

const withStatus = ({ results }, wanted) => results.filter(({ status }) => status === wanted).map(({ rule }) => rule);

describe('a check', () => {
  it('only reads by default, and skips what it cannot run', async () => {
    const device = new EmulatedDevice();
    const sent = Object.values(c)
      .filter(({ access }) => access !== 'read')
      .map((command) => spyOn(device, command));
    const report = await checkDevice(device);
    expect([sent.flat(), withStatus(report, 'fail')]).toEqual([[], []]);
    expect(withStatus(report, 'skip')).toEqual(
      expect.arrayContaining(rules.filter(({ access }) => access !== 'read').map(({ id }) => id)),
    );
  });

  it('restores what it wrote', async () => {
    const { bus, device, target } = await subject();
    const { labels, mailbox } = bus.memdev('mem0').device;
    await labels.write(labels.size - 100, pattern(100));
    device.write(0n, pattern(64));
    const state = async () => [
      await labels.read(labels.size - 100),
      device.read(0n, 64),
      ...(await Promise.all(
        [c.getTimestamp, c.getShutdownState, c.getEventInterruptPolicy].map((command) => mailbox.run(command)),
      )),
    ];
    const before = await state();
    const start = device.clock.now();
    await checkDevice(target, { allow: 'write' });
    const after = await state();
    // The rules wait on the device's clock.
    expect(after[2].timestamp - before[2].timestamp).toBe(BigInt(Math.round(device.clock.now() - start)) * 10n ** 6n);
    expect(after.toSpliced(2, 1)).toEqual(before.toSpliced(2, 1));
    expect((await makeRegion(bus)).state).toBe('commit');
  });

  it('leaves decoders that are in use alone, and a locked device', async () => {
    const { bus, device } = await subject();
    await makeRegion(bus);
    await bus.memdev('mem0').device.security.setPassphrase('x');
    device.reset();
    const report = await checkDevice(targetOf(bus, 'mem0'), { allow: 'destructive' });
    expect([
      withStatus(report, 'fail'),
      withStatus(report, 'pass').filter((id) => /^(hdm|decode|poison)\./.test(id) && id !== 'hdm.registers'),
    ]).toEqual([[], []]);
  });

  it.each([
    ['hangs', () => new Promise(() => {})],
    ['dies', () => Promise.reject({ code: 'ENODEV' })],
  ])('reports on a device that %s', async (_, end) => {
    const device = new EmulatedDevice();
    let sent = 0;
    const report = await checkDevice(
      { payloadSize: 4096, send: (request) => (++sent > 12 ? end() : device.send(request)) },
      { timeoutMs: 20 },
    );
    expect([report.results.length, report.summary.fail, report.results.at(-20).reason]).toEqual([
      rules.length,
      1,
      expect.stringMatching(/hung|stopped answering|not allowed/),
    ]);
    expect(sent).toBeLessThan(16);
  });

  it('goes on after one command times out', async () => {
    const device = new EmulatedDevice();
    device.fault(0x3fff, { timeout: true });
    const report = await checkDevice(device);
    expect([withStatus(report, 'fail'), report.summary.pass > 40]).toEqual([['mbox.unknown-opcode'], true]);
    await new Mailbox(device).run(c.identify);
  });

  it('passes nothing about a device that answers only nonsense', async () => {
    const report = await checkDevice({ payloadSize: 256, send: async () => ({ returnCode: 4, payload: NOTHING }) });
    expect([withStatus(report, 'pass'), report.summary.linuxAccepts]).toEqual([['mbox.payload-size'], false]);
    await refused(checkRule('no.such', new EmulatedDevice()), 'EINVAL', 'check.no-such-rule');
  });
});

it("keeps a device's text as text in every format", async () => {
  const device = new EmulatedDevice();
  edit(c.identify, () => ({ firmwareRevision: '\x1b[2J<&>' }))(device);
  const report = await checkDevice(device, {
    name: '"mem<0>"\x07',
    only: ['identify.revision', 'hdm.lock', 'log.offset'],
  });
  const [text, json, junit] = ['text', 'json', 'junit'].map((format) => formatReport(report, format));
  expect(text + json + junit).not.toMatch(/[^\P{Cc}\n]/u);
  expect(JSON.parse(json)).toEqual(report);
  expect(text).toMatch(
    /WARN identify.revision \(warning\)[\s\S]*sent: +Identify Memory Device[\s\S]*1 pass, 0 fail, 1 warning, 1 skipped/,
  );
  expect(junit).toContain(
    '<testsuite name="&#34;mem&#60;0&#62;&#34;\\x07" tests="3" failures="0" errors="0" skipped="1">',
  );
  expect(junit).toContain('[2J&#60;&#38;&#62;');
});

// The way to a device is not the device.
import { expect, it } from 'vitest';
import { checkDevice, checkRule, formatReport } from '../../src/conformance/index.js';
import { EmulatedDevice, VirtualClock } from '../../src/emulator/index.js';
import { CxlDevState, CxlError, commands as c, Mailbox, recordTransport, replayTransport } from '../../src/index.js';
import { onBus } from './support.js';

const failing = (thrown) => ({ payloadSize: 256, send: () => Promise.reject(thrown) });
const withCode = (code) => Object.assign(new Error('the cable'), { code });

async function replayOfProbe() {
  let capture = '';
  await CxlDevState.probe(recordTransport(new EmulatedDevice(), (line) => (capture += line)));
  return replayTransport(capture);
}

it.each([
  ['a capture that has other commands', replayOfProbe],
  ['a plain error', () => failing(new TypeError('a slip'))],
  ['a thrown string', () => failing('no')],
  ['a closed socket', () => failing(withCode('ECONNRESET'))],
  ['an error of its own', () => failing(new CxlError('EIO', 'mine.cable', 'the cable'))],
  ['a recorder around it', () => recordTransport(failing(new Error('a slip')), () => {})],
  ['a reply of the wrong shape', () => ({ payloadSize: 256, send: async () => ({ status: 0 }) })],
  [
    'a throw before any promise',
    () => ({
      payloadSize: 256,
      send() {
        throw new Error('at once');
      },
    }),
  ],
])('gives no verdict for %s', async (_, open) => {
  const { results, summary } = await checkDevice(await open(), { allow: 'write' });
  expect(summary).toMatchObject({ fail: 0, linuxAccepts: null });
  expect(summary.warn).toBeUndefined();
  expect(results[0]).toMatchObject({
    rule: 'linux.probe',
    status: 'skip',
    transportError: { code: expect.any(String) },
  });
});

it.each(['ETIMEDOUT', 'EBUSY', 'ENODEV', 'ENXIO'])('takes %s for a device that is silent', async (code) => {
  expect((await checkDevice(failing(withCode(code)))).summary.linuxAccepts).toBe(false);
});

it('blames the device for no command that the transport loses, whichever it is', async () => {
  for (let nth = 1; nth <= 12; nth++) {
    const [device, sent] = [new EmulatedDevice(), []];
    const send = (request) => (sent.push(request) === nth ? Promise.reject(new Error('lost')) : device.send(request));
    const only = ['linux.probe', 'mandatory.works', 'payload.fixed-length'];
    const { summary } = await checkDevice({ payloadSize: 4096, send }, { only });
    expect([nth, summary.fail, summary.skip > 0]).toEqual([nth, 0, true]);
  }
});

it('gives no verdict for registers or a reset that throw', async () => {
  const { target } = await onBus();
  const broken = () => Promise.reject(new Error('unmapped'));
  const memdev = { ...target.registers.memdev, read64: broken, read32: broken };
  const lost = { status: 'skip', transportError: { message: expect.stringContaining('unmapped') } };
  expect(await checkRule('linux.probe', { ...target, registers: { memdev } })).toMatchObject(lost);
  const { results, summary } = await checkDevice({ ...target, reset: broken }, { allow: 'destructive' });
  expect([summary.fail, results]).toEqual([
    0,
    expect.arrayContaining([expect.objectContaining({ status: 'skip', transportError: expect.anything() })]),
  ]);
});

it.each([
  ['labels.write', c.setLsa],
  ['shutdown.set', c.setShutdownState],
  ['timestamp.set', c.setTimestamp],
  ['events.interrupt-policy', c.setEventInterruptPolicy],
])('%s says that it left a change, if the way back succeeds and does nothing', async (id, command) => {
  const device = new EmulatedDevice();
  await new Mailbox(device).run(c.setTimestamp, { timestamp: 10n ** 18n });
  let count = 0;
  device.fault(command, { handler: (_, run) => (count++ ? { returnCode: 0, payload: new Uint8Array(0) } : run()) });
  const report = await checkDevice(device, { allow: 'write', only: [id], name: 'mem0' });
  expect(report.results).toMatchObject([
    { status: 'fail', leftChanged: [expect.any(String)], notes: [expect.stringMatching(/could not be put back/)] },
  ]);
  expect(formatReport(report)).toMatch(/The check left mem0 changed: the /);
});

it('ends on a clock that nobody moves', async () => {
  const { summary, results } = await checkDevice(new EmulatedDevice({ clock: new VirtualClock() }), {
    allow: 'destructive',
  });
  expect([summary.fail, results.some(({ reason }) => /clock stands still/.test(reason))]).toEqual([0, true]);
});

it('says that a change stays, and blames no device, if the transport fails on the way back', async () => {
  const device = new EmulatedDevice();
  let writes = 0;
  const send = (request) =>
    request.opcode === c.setLsa.opcode && writes++ > 0 ? Promise.reject(new Error('lost')) : device.send(request);
  expect(await checkRule('labels.write', { payloadSize: 4096, send }, { allow: 'write' })).toMatchObject({
    status: 'skip',
    leftChanged: [expect.any(String)],
    transportError: { message: expect.stringContaining('lost') },
  });
});

it("does not wait for, or blame, a device whose time is not the checker's", async () => {
  const device = new EmulatedDevice();
  const { summary, results } = await checkDevice(
    { payloadSize: 4096, send: (request) => device.send(request) },
    { allow: 'write' },
  );
  expect([summary.fail, summary.warn]).toEqual([0, undefined]);
  expect(results.find(({ rule }) => rule === 'timestamp.pace').reason).toMatch(/timestamp stands still/);
});

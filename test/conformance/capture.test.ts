import { expect, it } from 'vitest';
import { checkCapture, checkDevice } from '../../src/conformance/index.js';
import { captureRules } from '../../src/conformance/rules/exchanges.js';
import { EmulatedDevice } from '../../src/emulator/index.js';
import { CxlDevState, commands as c, LogId, Mailbox, recordTransport } from '../../src/index.js';
import { M256, onlyCxlError, pattern, refused } from '../support/helpers.js';
import { answers, edit, fault, findings, lenient, onBus, succeed } from './support.js';

/** What a driver does in a day. A fault may end any step. */
async function captureOf(plant = () => {}, device = new EmulatedDevice(), transport = device) {
  let capture = '';
  await new Mailbox(device).run(c.setTimestamp, { timestamp: 10n ** 18n });
  plant(device);
  for (let count = 0; count < 3; count++) device.addEvent('info', { kind: 'generic' });
  device.addPoison(M256);
  const recorder = recordTransport(transport, (line) => (capture += line));
  const driver = await onlyCxlError(() => CxlDevState.probe(recorder));
  const run = (command, input) => () => driver.mailbox.run(command, input);
  const steps = [
    run(c.getHealthInfo),
    run(c.getAlertConfig),
    run(c.getFirmwareInfo),
    () => driver.labels.write(8, pattern(32)),
    () => driver.labels.read(0, 64),
    () => driver.poison.list(),
    () => driver.eventLogs.drain(() => {}),
    run(c.getEventRecords, { log: 'info' }),
    () => driver.mailbox.sendCmd({ opcode: c.getLog.opcode, payloadIn: new Uint8Array(8), sizeOut: 8 }),
    run(c.getLog, { uuid: LogId.CommandEffects, offset: 0, length: 4 }),
    () => driver.security.sanitize({ force: true }),
    () => driver.labels.read(0, 64),
    run(c.getTimestamp),
  ];
  for (const step of driver ? steps : []) await onlyCxlError(step);
  return capture;
}

it('finds nothing in what a driver asked of a sound device, directly or through its doorbell', async () => {
  const { device, target } = await onBus();
  for (const capture of [await captureOf(), await captureOf(undefined, device, target.transport)]) {
    const report = await checkCapture(capture);
    expect([findings(report), report.summary.linuxAccepts]).toEqual([{}, true]);
    const passed = report.results.filter(({ status }) => status === 'pass').map(({ rule }) => rule);
    expect(passed).toEqual(expect.arrayContaining([...captureRules.map(({ id }) => id), 'health.values']));
    expect(report.results.filter(({ leftChanged }) => leftChanged)).toEqual([]);
  }
});

it('finds nothing in a capture of its own destructive check', async () => {
  const { target } = await onBus();
  let capture = '';
  const transport = recordTransport(target.transport, (line) => (capture += line));
  await checkDevice({ transport }, { allow: 'destructive' });
  expect(findings(await checkCapture(capture))).toEqual({});
});

const unlisted = (command) =>
  edit(c.getLog, ({ data }) => {
    const words = new Uint16Array(data.slice().buffer);
    return {
      data: new Uint8Array(words.map((word, i) => (i % 2 === 0 && word === command.opcode ? 0xc000 : word)).buffer),
    };
  });

it.each([
  ['exchanges.answered', fault(c.getTimestamp, { timeout: true })],
  ['exchanges.return-codes', answers(c.getTimestamp, 0x77)],
  ['exchanges.replies', fault(c.getHealthInfo, { length: 9 })],
  ['exchanges.short-input', lenient(c.getLog)],
  ['exchanges.listed', unlisted(c.getAlertConfig)],
  ['exchanges.labels', succeed(c.setLsa)],
  ['exchanges.events-cleared', (device) => device.fault(c.clearEventRecords, { returnCode: 0, nth: 1 })],
  ['linux.probe', answers(c.setTimestamp, 4)],
  ['capacity.fits', edit(c.identify, () => ({ totalCapacity: M256 }))],
  ['health.values', edit(c.getHealthInfo, () => ({ lifeUsedPercent: 101 }))],
])('fails %s on a capture that shows its fault', async (id, plant) => {
  const { results } = await checkCapture(await captureOf(plant));
  expect(results.find(({ rule }) => rule === id)).toMatchObject({ status: 'fail', exchange: expect.any(Object) });
});

it('passes nothing that needs an answer on an empty capture, and refuses a file that is none', async () => {
  const { results, summary } = await checkCapture('{"format":"cxl-core-capture","version":1,"payloadSize":256}\n');
  expect(results.filter(({ status }) => status !== 'skip').map(({ rule }) => rule)).toEqual(['mbox.payload-size']);
  expect(summary.linuxAccepts).toBeNull();
  await refused(checkCapture('{"version":1}'), 'EINVAL', 'capture.format');
});

it('judges every Identify of a capture, not only the first', async () => {
  const device = new EmulatedDevice();
  let capture = '';
  const mailbox = new Mailbox(recordTransport(device, (line) => (capture += line)));
  await mailbox.run(c.identify);
  edit(c.identify, () => ({ totalCapacity: M256 }))(device);
  await mailbox.run(c.identify);
  expect((await checkCapture(capture, { only: ['capacity.fits'] })).summary.fail).toBe(1);
});

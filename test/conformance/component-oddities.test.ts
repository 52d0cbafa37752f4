// Devices that are unusual and within their rights, and what a check leaves of a device.
import { describe, expect, it } from 'vitest';
import { resized } from '../../src/base/bytes.js';
import { checkDevice } from '../../src/conformance/index.js';
import { componentAreaRules } from '../../src/conformance/rules/component/index.js';
import { commands as c, Mailbox, ReturnCode } from '../../src/index.js';
import { pattern, spyOn } from '../support/helpers.js';
import { benchFor } from './bench.js';
import { all, around, recode, reply, tamper } from './plants/tampering.js';
import { answers, edit, fault, findings } from './support.js';

const IDS = componentAreaRules.map(({ id }) => id);
const firmware = pattern(1024, 0x41);

const check = (target, subject = /./, options = {}) =>
  checkDevice(target, { allow: 'destructive', only: IDS.filter((id) => subject.test(id)), ...options });

const coarse = (tick) => (device) => {
  const { get } = Object.getOwnPropertyDescriptor(
    Object.getPrototypeOf(Object.getPrototypeOf(device.state)),
    'timestamp',
  );
  Object.defineProperty(device.state, 'timestamp', { get: () => (get.call(device.state) / tick) * tick });
};

const fallingHandles = all(
  edit(c.getEventRecords, ({ records }) => ({
    records: records.map((each) => ({ ...each, handle: 0x10000 - each.handle })),
  })),
  fault(c.clearEventRecords, {
    handler(request, run) {
      const payload = request.payload.slice();
      const handles = new Uint16Array(payload.buffer, 0, payload.length >> 1).subarray(3);
      handles.set(handles.map((handle) => -handle));
      return run({ ...request, payload });
    },
  }),
);

const longer = (command) =>
  fault(command, {
    handler(_, run) {
      const { returnCode, payload } = run();
      return { returnCode, payload: returnCode === 0 ? resized(payload, payload.length + 8) : payload };
    },
  });

const atOnce = (command) => (device) =>
  device.fault(command, {
    handler(_, run) {
      const answer = run();
      const { volatile } = device.state;
      if (answer.returnCode !== ReturnCode.BackgroundStarted) return answer;
      volatile.job.finish();
      volatile.job = undefined;
      return reply('Success');
    },
  });

const FIXED_REPLIES = Object.values(c).filter(({ output }) => output.size > 0 && output.maxSize !== Infinity);

it.each([
  ['handles that fall', /^events|^alerts|^maintenance/, fallingHandles],
  ['a clock that ticks once a second', /^timestamp|^events/, coarse(10n ** 9n)],
  ['a clock that ticks once a minute', /^timestamp|^events/, coarse(60n * 10n ** 9n)],
  ['longer replies', /./, all(...FIXED_REPLIES.map(longer))],
  [
    'background commands that end at once',
    /^background|^firmware/,
    all(...[c.scanMedia, c.sanitize, c.transferFirmware].map(atOnce)),
  ],
  [
    'a scan that goes on after an abort',
    /^background.abort/,
    tamper(c.abortBackgroundOperation, () => reply('Success')),
  ],
  ['no count of lost events', /^events.overflow/, edit(c.getEventRecords, () => ({ overflowCount: 0 }))],
  [
    'an event for clearing poison too',
    /^events/,
    around(c.clearPoison, (state) => () => state.volatile.logs.info.add({ kind: 'generic' }, state.timestamp)),
  ],
  [
    'no poison in its ram',
    /^events/,
    tamper(c.injectPoison, ({ state, input }) => input.dpa < state.ramSize && reply('InvalidPhysicalAddress')),
  ],
  [
    'no measure of life or temperature',
    /^alerts|^health|^events/,
    (device) => device.setHealth({ lifeUsedPercent: 0xff, temperature: 0x7fff }),
  ],
  [
    'warnings that are on already',
    /^alerts|^health|^events/,
    (device) => device.setHealth({ lifeUsedPercent: 80, temperature: 99 }),
  ],
  [
    'no firmware interrupts',
    /^events.interrupt/,
    tamper(c.setEventInterruptPolicy, ({ input }) => input.info.mode === 'firmware' && reply('InvalidInput')),
  ],
  [
    'another code for a part with no transfer',
    /^firmware/,
    tamper(
      c.transferFirmware,
      ({ state, input }) => input.action === 'continue' && !state.volatile.firmwareTransfer && reply('InvalidInput'),
    ),
  ],
  [
    'no feature in parts',
    /^features/,
    tamper(c.setFeature, ({ input }) => input.transfer.action !== 'full' && reply('InvalidInput')),
  ],
  [
    'one feature in each reply',
    /^features/,
    edit(c.getSupportedFeatures, ({ features }) => ({ features: features.slice(0, 1) })),
  ],
  [
    'no query for spares',
    /^maintenance/,
    tamper(c.performMaintenance, ({ input }) => input.parameters[0] & 1 && reply('InvalidInput')),
  ],
  [
    'no way to log an event but a query for spares',
    /^events.(order|overflow|new)/,
    all(
      answers(c.injectPoison, ReturnCode.InjectPoisonLimitReached),
      edit(c.getAlertConfig, () => ({ programmable: [] })),
    ),
  ],
  [
    'a look for the transfer before the slot',
    /^firmware/,
    tamper(
      c.transferFirmware,
      ({ state, input }) => input.action === 'end' && !state.volatile.firmwareTransfer && reply('InvalidInput'),
    ),
  ],
  ['the older code for an unknown log', /^log/, recode(c.getLog, 'InvalidLog', 'Unsupported')],
])('raises no alarm about a device with %s', async (_, subject, plant) => {
  const report = await check((await benchFor({ plant })).target, subject, { firmware });
  expect(findings(report)).toEqual({});
  expect(report.results.flatMap(({ leftChanged = [] }) => leftChanged)).toEqual([]);
  expect(report.summary.pass).toBeGreaterThan(0);
});

it.each([
  ['the device', ({ device }) => device],
  ['its registers', ({ target }) => target.transport],
])('follows background commands through a wrapper of %s that passes no clock on', async (_, innerOf) => {
  const inner = innerOf(await benchFor());
  const wrapper = {
    payloadSize: inner.payloadSize,
    send: (request) => inner.send(request),
    backgroundStatus: () => inner.backgroundStatus(),
  };
  const { summary } = await checkDevice(wrapper, {
    allow: 'destructive',
    only: ['background.status', 'background.busy', 'background.abort', 'background.sanitize'],
  });
  expect(summary).toMatchObject({ pass: 4, fail: 0 });
});

describe('a destructive check', () => {
  const SETTINGS = [c.getAlertConfig, c.getEventInterruptPolicy, c.getShutdownState];

  it('leaves the settings as they were, no event of its own, and the firmware alone', async () => {
    const { device, target } = await benchFor();
    const mailbox = new Mailbox(device);
    await mailbox.run(c.setAlertConfig, {
      ...(await mailbox.run(c.getAlertConfig)),
      change: ['life-used'],
      enable: ['life-used'],
      lifeUsedWarning: 50,
    });
    await mailbox.run(c.setShutdownState, { state: 'dirty' });
    const state = () => Promise.all([...SETTINGS, c.getFirmwareInfo].map((command) => mailbox.run(command)));
    const before = await state();
    const report = await check({ ...target, reset: undefined });
    expect([findings(report), await state()]).toEqual([{}, before]);
    expect(Object.values(device.state.volatile.logs).flatMap(({ records }) => records)).toEqual([]);
    expect([device.state.poison.size, device.state.volatile.softRepairs, device.state.hardRepairs]).toEqual([0, 0, 0]);
  });

  it('sends no byte of firmware that could end a transfer, unless it has an image', async () => {
    const { device, target } = await benchFor();
    const parts = spyOn(device, c.transferFirmware);
    await check(target, /^firmware/);
    expect(parts.length).toBeGreaterThan(30);
    expect(parts.filter(({ action, data }) => action === 'full' || (action === 'end' && data.length > 0))).toEqual([]);
  });

  it('goes back to the firmware that it found', async () => {
    const { device, target } = await benchFor();
    const { summary } = await check(target, /^firmware/, { firmware });
    expect([summary.skip, device.state.firmware]).toEqual([
      0,
      { revisions: ['emulated 1.0', 'ABCDEFGHIJKLMNOP'], active: 1, staged: 0 },
    ]);
  });
});

// Faults that could make a rule skip or only warn, where it should fail.
import { expect, it } from 'vitest';
import { checkDevice, checkRule } from '../../src/conformance/index.js';
import { EmulatedDevice } from '../../src/emulator/index.js';
import { commands as c, ReturnCode } from '../../src/index.js';
import { benchFor } from './bench.js';
import { recode, reply, tamper } from './plants/tampering.js';
import { edit, editInput, fault, findings } from './support.js';

const DESTRUCTIVE = { allow: 'destructive' } as const;
const run = async (rule, plant, options = DESTRUCTIVE) => checkRule(rule, (await benchFor({ plant })).target, options);
const records = (change) =>
  edit(c.getEventRecords, (page) => ({ records: page.records.map((each) => ({ ...each, ...change(each) })) }));

it.each([
  ['events.records', records(() => ({ length: 0 }))],
  ['events.encodings', records(() => ({ type: 0x20 }))],
  ['events.times', records(({ handle }) => ({ timestamp: BigInt(1000 - handle) }))],
  [
    'events.handles',
    edit(c.getEventRecords, ({ records: [first, ...rest] }) => ({
      records: first ? [first, ...rest.map(() => first)].slice(0, 3) : [],
    })),
  ],
])('%s causes records where the logs are empty, if it may', async (rule, plant) => {
  const results = [await run(rule), await run(rule, plant), await run(rule, plant, { allow: 'write' })];
  expect(results.map(({ status }) => status)).toEqual(['pass', 'fail', 'skip']);
});

it.each([
  ['firmware.in-progress', 'error', recode(c.transferFirmware, 'FirmwareTransferInProgress', 'Busy')],
  ['events.clear-order', 'warning', recode(c.clearEventRecords, 'InvalidHandle', 'Busy')],
  ['firmware.bad-slot', 'warning', recode(c.activateFirmware, 'InvalidSlot', 'RetryRequired')],
  [
    'events.unknown-log',
    'error',
    editInput(c.getEventRecords, ({ log }) => ({ log: typeof log === 'number' ? 'info' : log })),
  ],
  ['alerts.past-critical', 'error', recode(c.setAlertConfig, 'InvalidInput', 'Success')],
  ['labels.bounds', 'error', recode(c.getLsa, 'InvalidInput', 'Success')],
])('%s finds a wrong return code, as %s', async (rule, severity, plant) => {
  expect(await run(rule, plant)).toMatchObject({ status: 'fail', severity });
});

it('waits for a device that is busy for a moment', async () => {
  const busyOnce = fault(c.activateFirmware, { returnCode: ReturnCode.Busy, nth: 1 });
  expect(await run('firmware.bad-slot', busyOnce)).toMatchObject({ status: 'pass' });
});

it('leaves no passphrase on a device that overlooks a reserved type, and so goes on to find that', async () => {
  const plant = editInput(c.setPassphrase, (input) => ({
    ...input,
    type: input.type === 'master' ? 'master' : 'user',
  }));
  const { device, target } = await benchFor({ plant });
  const report = await checkDevice(target, { ...DESTRUCTIVE, only: ['cel.listed-supported', 'security.type'] });
  expect([findings(report), device.state.passphrases.user]).toEqual([{ 'security.type': 'error' }, undefined]);
});

it('reports a slot that was wrongly staged, and does not reset the device into it', async () => {
  const plant = tamper(c.activateFirmware, ({ state, input }) => {
    state.firmware.staged = input.slot;
    return reply('Success');
  });
  const { device, target } = await benchFor({ plant });
  const { results } = await checkDevice(target, {
    ...DESTRUCTIVE,
    only: ['firmware.activate-empty', 'features.reset'],
  });
  expect([results, device.state.firmware.active]).toMatchObject([
    [
      { status: 'fail', leftChanged: ['the firmware slots'] },
      { status: 'skip', reason: expect.stringMatching(/wrongly staged/) },
    ],
    1,
  ]);
});

it('lets a device have maintenance features and no Perform Maintenance', async () => {
  const device = new EmulatedDevice({ without: [c.performMaintenance] });
  expect(await checkRule('features.maintenance', device)).toMatchObject({ status: 'pass' });
});

import { expect, it, vi } from 'vitest';
import { checkDevice, checkRule } from '../../src/conformance/index.js';
import { EmulatedDevice } from '../../src/emulator/index.js';
import { commands as c, Mailbox } from '../../src/index.js';
import { makeRegion, pattern, spyOn } from '../support/helpers.js';
import { findings, onBus } from './support.js';

it('leaves a device that its driver can go on with', async () => {
  const { bus, device, target } = await onBus();
  const { mailbox } = bus.memdev('mem0').device;
  const setUp = async () => [
    await mailbox.run(c.getEventInterruptPolicy),
    await mailbox.run(c.getSecurityState),
    await mailbox.run(c.getFirmwareInfo),
    Math.round((Number((await mailbox.run(c.getTimestamp)).timestamp / 10n ** 6n) - device.clock.now()) / 1000) + 0,
  ];
  const before = await setUp();
  const report = await checkDevice(target, { allow: 'destructive' });
  expect([findings(report), report.results.filter(({ leftChanged }) => leftChanged)]).toEqual([{}, []]);
  expect(await setUp()).toEqual(before);
  expect((await makeRegion(bus)).state).toBe('commit');
});

it('does not reset a device whose owner has staged firmware, and so never freezes it', async () => {
  const { bus, device, target } = await onBus();
  const { firmware, mailbox } = bus.memdev('mem0').device;
  await firmware.upload(pattern(256));
  const [before, freezes] = [await mailbox.run(c.getFirmwareInfo), spyOn(device, c.freezeSecurityState)];
  const report = await checkDevice(target, { allow: 'destructive' });
  expect([findings(report), await mailbox.run(c.getFirmwareInfo), freezes]).toEqual([{}, before, []]);
  expect(report.results.map(({ reason }) => reason).join()).toMatch(/firmware that is staged/);
});

it('does not reset a device whose owner has a new split pending', async () => {
  const transport = new EmulatedDevice({ partitionable: true });
  await new Mailbox(transport).run(c.setPartitionInfo, { volatileCapacity: 0n, flags: [] });
  const reset = vi.fn();
  const { reason } = await checkRule('timestamp.unset', { transport, reset }, { allow: 'destructive' });
  expect([reason, reset.mock.calls]).toEqual([expect.stringMatching(/repartition/), []]);
});

it("does not reset a device that its owner's passphrase would then lock", async () => {
  const { device, target } = await onBus();
  await new Mailbox(device).run(c.setPassphrase, { type: 'user', current: pattern(32), passphrase: pattern(32) });
  const { reason } = await checkRule('timestamp.unset', target, { allow: 'destructive' });
  expect([reason, device.state.locked]).toEqual([expect.stringMatching(/lock the device/), false]);
});

import { expect, it, vi } from 'vitest';
import { enumerated, makeRegion, probed } from '../support/helpers.js';

const bug = () => {
  throw new Error('a bug');
};

it("keeps a plan's region when a listener throws, and throws that error on its own", async () => {
  const { bus } = await enumerated('single');
  bus.on('region-state', (_, state) => state === 'commit' && bug());
  vi.useFakeTimers();
  try {
    expect((await makeRegion(bus, { type: 'ram' })).bound).toBe(true);
    expect(() => vi.runAllTimers()).toThrow('a bug');
  } finally {
    vi.useRealTimers();
  }
});

it("reports a device listener's error apart, but keeps an event record that was not taken", async () => {
  const { device } = await probed();
  const errors = [];
  device
    .on('poison', bug)
    .once('event', bug)
    .on('error', ({ message }) => errors.push(message));
  await device.poison.inject(0n);
  await expect(device.eventLogs.drain(() => {})).rejects.toThrow('a bug');
  const events = [];
  await device.eventLogs.drain((event) => events.push(event));
  expect([errors, events.length]).toEqual([['a bug'], 1]);
});

it('still knows a listener by its own function and context', async () => {
  const { device } = await probed();
  const [listener, context] = [vi.fn(), {}];
  device.addListener('poison', listener, context);
  expect(device.listeners('poison')).toEqual([listener]);
  await device.poison.inject(0n);
  device.off('poison', listener);
  await device.poison.inject(64n);
  expect([listener.mock.contexts, device.listenerCount('poison')]).toEqual([[context], 0]);
});

import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { checkDevice, checkRule, rules } from '../../src/conformance/index.js';
import { EmulatedDevice } from '../../src/emulator/index.js';
import { commands as c, Mailbox } from '../../src/index.js';
import { M256, pattern, refused } from '../support/helpers.js';
import { fault, onBus } from './support.js';

const NEVER = new Promise(() => {});
const cancelled = (check) => refused(check, 'ECANCELED', 'task.cancelled');

/** A device with something to lose in every place that a rule goes near. */
async function subject() {
  const { bus, device, target } = await onBus({ payloadSize: 256 });
  const { labels, mailbox } = bus.memdev('mem0').device;
  await labels.write(labels.size - 100, pattern(100));
  await mailbox.run(c.setTimestamp, { timestamp: 10n ** 18n });
  await mailbox.run(c.setShutdownState, { state: 'dirty' });
  device.addEvent('info', { kind: 'generic' });
  for (let line = 0n; line < 20n; line++) device.addPoison(M256 + 128n * line);
  const { component } = target.registers;
  const state = async () => ({
    ...structuredClone({ ...device.state, config: 0, effectsLog: 0, volatile: { ...device.state.volatile, time: 0 } }),
    clockOffset: Math.round(Number(device.state.timestamp / 10n ** 6n) - device.clock.now()),
    labels: await labels.read(labels.size - 100),
    decoders: await component.readBytes(0x1110, 0x90),
  });
  return { device, target, state };
}

/** Lets `trouble` stand in for the nth command or decoder access. It gets a function that makes the access. */
function troubled({ transport, registers }, nth, trouble) {
  let count = 0;
  const access = (run) => (++count === nth ? trouble(run) : run());
  const { component } = registers;
  return {
    reached: () => count >= nth,
    transport: { payloadSize: 256, clock: transport.clock, send: (request) => access(() => transport.send(request)) },
    registers: {
      ...registers,
      component: { ...component, write32: (offset, value) => access(() => component.write32(offset, value)) },
    },
  };
}

const CHANGING = rules.filter(({ id, access }) => access === 'write' || /^(linux.probe|poison.records)$/.test(id));

it('leaves the whole state as it was', async () => {
  const { target, state } = await subject();
  const before = await state();
  await checkDevice(target, { allow: 'write' });
  expect(await state()).toEqual(before);
});

describe.each(CHANGING.map(({ id }) => id))('%s leaves the device as it was', (id) => {
  it.each([
    ['the check is cancelled', (abort) => (run) => run().finally(abort)],
    ['an answer is lost', () => (run) => run().then(() => Promise.reject({ code: 'ETIMEDOUT' }))],
    ['an answer never comes', () => (run) => run().then(() => NEVER)],
    ['a command takes effect but fails', () => (run) => run().then((reply) => reply && { ...reply, returnCode: 2 })],
  ])('if %s at any point', async (name, trouble) => {
    const { target, state } = await subject();
    const before = await state();
    for (let nth = 1, more = true; more; nth++) {
      const controller = new AbortController();
      const { reached, ...spoiled } = troubled(
        target,
        nth,
        trouble(() => controller.abort()),
      );
      const options = { allow: 'write', signal: controller.signal, timeoutMs: /never/.test(name) ? 15 : 10_000 };
      const outcome = await checkRule(id, spoiled, options).catch(({ code }) => code);
      more = reached();
      expect(outcome === 'ECANCELED').toBe(controller.signal.aborted);
      expect([nth, await state()]).toEqual([nth, before]);
    }
  });
});

it('waits for a mailbox that a lost command still holds', async () => {
  const { device, target, state } = await subject();
  const before = await state();
  fault(c.getShutdownState, { timeout: true, nth: 2 })(device);
  expect(await checkRule('shutdown.set', target, { allow: 'write' })).toMatchObject({ status: 'fail' });
  expect(await state()).toEqual(before);
});

it('fails a device that will not take the old value again', async () => {
  const device = new EmulatedDevice();
  device.fault(c.setShutdownState, {
    handler: ({ payload }, run) => (payload[0] ? run() : { returnCode: 2, payload: new Uint8Array(0) }),
  });
  expect(await checkRule('shutdown.set', device, { allow: 'write' })).toMatchObject({
    status: 'fail',
    notes: [expect.stringMatching(/could not be put back/)],
  });
});

describe('a signal', () => {
  const hung = { payloadSize: 256, send: () => NEVER };
  const limits = () => ({ signal: AbortSignal.timeout(20), timeoutMs: 600_000, allow: 'write' });

  it('ends a check whose transport hangs', async () => {
    await cancelled(checkDevice(hung, limits()));
    await cancelled(checkRule('identify.length', hung, limits()));
    await cancelled(checkRule('health.values', hung, limits()));
    await cancelled(checkDevice(hung, { signal: AbortSignal.abort(), only: [] }));
  });

  it('ends a check whose registers hang', async () => {
    const { target } = await onBus();
    const memdev = { ...target.registers.memdev, read64: () => NEVER };
    await cancelled(checkDevice({ ...target, registers: { memdev } }, limits()));
  });

  it('does not wait for a restore that hangs, nor lose a write that lands late', async () => {
    const [device, controller] = [new EmulatedDevice(), new AbortController()];
    const waiting = [];
    const send = async (request) => {
      if (request.opcode === c.setShutdownState.opcode && waiting.length < 2) {
        queueMicrotask(() => controller.abort());
        await new Promise((resolve) => waiting.push(resolve));
      }
      return device.send(request);
    };
    await cancelled(
      checkRule('shutdown.set', { payloadSize: 256, send }, { allow: 'write', signal: controller.signal }),
    );
    for (const release of waiting.toReversed()) release();
    await sleep(10);
    expect([waiting.length, await new Mailbox(device).run(c.getShutdownState)]).toEqual([2, { state: 'clean' }]);
  });
});

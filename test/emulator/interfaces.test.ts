import { describe, expect, it } from 'vitest';
import { targetOf } from '../../src/conformance/index.js';
import { commands as c, defineCommand, layout, Mailbox } from '../../src/index.js';
import { bytes, enumerated, refused } from '../support/helpers.js';
import { bench, talkTo } from './bench.js';

it('has 0001h to 0004h for messages, and not in its mailbox registers', async () => {
  const { machine, bus } = await enumerated('single');
  const [registers, messages] = [talkTo(targetOf(bus, 'mem0').transport), talkTo(machine.devices[0])];
  for (const [command, input] of [
    [c.identifyComponent],
    [c.backgroundOperationStatus],
    [c.getResponseMessageLimit],
    [c.setResponseMessageLimit, { limitLog2: 8 }],
  ])
    expect([await registers.code(command, input), await messages.code(command, input)]).toEqual([
      'UnsupportedMailbox',
      'Success',
    ]);
  const lowest = async ({ effects }) => [...(await effects()).keys()].filter((opcode) => opcode < 0x100);
  expect([await lowest(registers), await lowest(messages)]).toEqual([[5], [1, 2, 3, 4, 5]]);
});

it('keeps messages within the response limit, and leaves the registers their whole payload', async () => {
  const { machine, bus } = await enumerated('single');
  const [registers, messages] = [talkTo(targetOf(bus, 'mem0').transport), talkTo(machine.devices[0])];
  for (let i = 0; i < 3; i++) machine.devices[0].addEvent('info', { kind: 'generic' });
  await messages.send(c.setResponseMessageLimit, { limitLog2: 8 });
  expect([(await messages.events('info')).length, (await registers.events('info')).length]).toEqual([1, 3]);
  expect(await messages.code(c.getLsa, { offset: 0, length: 257 })).toBe('InvalidInput');
  expect((await messages.effects()).get(0x0004)).toBe(0);
});

describe('an async handler', () => {
  const read = defineCommand({ opcode: 0xc000, name: 'Read', output: layout.struct({ value: layout.u16 }) });
  const poke = defineCommand({ opcode: 0xc001, name: 'Poke' });

  it('gives the reply, also through the registers', async () => {
    const { machine, bus } = await enumerated('single');
    machine.devices[0].implement(read, async () => ({ value: 7 }));
    for (const transport of [machine.devices[0], targetOf(bus, 'mem0').transport])
      expect(await new Mailbox(transport).run(read)).toEqual({ value: 7 });
  });

  it('fails the command when it rejects', async () => {
    const { device } = bench();
    device.implement(poke, () => Promise.reject(new Error('no sensor')));
    await refused(new Mailbox(device).run(poke), 'ENXIO', 'mbox.transport', /no sensor/);
  });

  it('works under a fault, whose handler must await it', async () => {
    const { device, send } = bench();
    device.implement(read, async () => ({ value: 7 }));
    device.fault(read, { length: 1 });
    expect((await send(read)).payload).toEqual(bytes('07'));
    device.fault(read, { handler: async (_, run) => ({ ...(await run()), returnCode: 4 }) });
    expect(await send(read)).toEqual({ returnCode: 4, payload: bytes('0700') });
    device.fault(read, { handler: (_, run) => ({ returnCode: run().returnCode, payload: bytes('') }) });
    await refused(send(read), 'EINVAL', 'emulator.fault', /await run/);
  });
});

import { describe, expect, it } from 'vitest';
import { commands as c, defineCommand, eventRecord, layout } from '../../src/index.js';
import { bytes, probed, refused } from '../support/helpers.js';

const { struct, u8, bits, list, optional, countOf, reserved } = layout;
const blank = (each) => each.decode(new Uint8Array(each.size));
const event = blank(eventRecord);
const media = eventRecord.decode(bytes(`fbcd0a77c260417f85a9088b1621eba6${'00'.repeat(112)}`));
const policy = blank(c.getEventInterruptPolicy.output);

describe('a key that a layout does not have', () => {
  it.each([
    [
      struct({ a: u8, late: optional(u8) }),
      { a: 1, latr: 2 },
      /^the value has no field "latr"; its fields are a, late$/,
    ],
    [struct({ a: u8 }), { A: 1 }, /no field "A"/],
    [struct({ a: u8, _pad: reserved(1) }), { a: 1, _pad: 1 }, /no field "_pad"; its fields are a$/],
    [struct({ all: list(struct({ a: u8 })) }), { all: [{ a: 1 }, { a: 1, b: 2 }] }, /^all\.1 has no field "b"/],
    [struct({ mode: bits(u8, { a: 1 }) }), { mode: { a: 1, b: 1 } }, /^mode has no field "b"/],
    [c.setEventInterruptPolicy.input, { ...policy, dynamicCapcity: policy.info }, /dynamicCapcity.*dynamicCapacity/],
    [c.getPoisonList.input, { dpa: 0n, length: 64n, flag: ['restart'] }, /"flag"/],
    [c.injectPoison.input, { dpa: 0n, length: 128n }, /"length"/],
    [c.sanitize.input, { timeoutMs: 5 }, /"timeoutMs"; it has none/],
    [eventRecord, { ...media, dpa: 64n }, /"dpa".* address, .* tail$/],
    [eventRecord, { ...media, address: { dpa: 64n, flags: [], volatile: true } }, /^address has no field "volatile"/],
    [eventRecord, { ...event, status: { ...event.status, flag: [] } }, /^status has no field "flag"/],
    [struct({ a: u8 }), { a: 1, '\x1b[2J': 1 }, /"\\x1b\[2J"/],
  ])('is refused (%#)', (each, value, message) =>
    refused(() => each.encode(value), 'EINVAL', 'wire.unknown-field', message),
  );

  it('stops a command before it is sent, also beside a whole reply', async () => {
    const { mailbox } = (await probed()).device;
    const config = await mailbox.run(c.getAlertConfig);
    const change = { ...config, change: ['life-used'], enable: ['life-used'] };
    await mailbox.run(c.setAlertConfig, change);
    await refused(mailbox.run(c.setAlertConfig, { ...change, lifeUsedWarnin: 7 }), 'EINVAL', 'wire.unknown-field');
    const { programmable: _, ...part } = change;
    await refused(mailbox.run(c.setAlertConfig, part), 'EINVAL', 'wire.unknown-field', /"enabled"/);
  });

  it('passes if it has no value, or belongs to the struct around a hidden one', () => {
    expect(struct({ a: u8 }).encode({ a: 1, b: undefined })).toEqual(bytes('01'));
    const nested = struct({ _head: struct({ _count: countOf('all', u8) }), all: list(u8) });
    expect(nested.encode({ all: [7] })).toEqual(bytes('01 07'));
  });
});

describe('a whole record of a reply', () => {
  it('may be passed on to a command that takes part of it', async () => {
    const { hardware, device } = await probed();
    const { mailbox } = device;
    const [log] = (await mailbox.run(c.getSupportedLogs)).logs;
    expect((await mailbox.run(c.getLog, { ...log, offset: 0, length: 4 })).data).toHaveLength(4);
    hardware.addPoison(64n);
    const [record] = (await mailbox.run(c.getPoisonList, { dpa: 0n, length: 4096n })).records;
    for (const each of [record, { ...record, action: 'list', flags: [], region: 'region0', hpa: 0n }])
      expect(c.injectPoison.input.encode(each)).toEqual(bytes('4000000000000000'));
    const extent = { dpa: 0n, length: 1n, tag: event.uuid, sharedSequence: 0 };
    expect(c.releaseDynamicCapacity.input.encode({ flags: [], extents: [extent] })).toHaveLength(32);
  });

  it("may be so with a vendor's commands too", () => {
    const get = defineCommand({ opcode: 0xc000, name: 'Get Fan', output: struct({ rpm: u8, target: u8 }) });
    expect(struct({ target: u8 }).encode(get.output.decode(bytes('0102')))).toEqual(bytes('02'));
  });
});

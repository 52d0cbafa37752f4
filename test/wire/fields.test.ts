import { expect, it } from 'vitest';
import { commands, layout } from '../../src/index.js';
import { fieldsOf } from '../../src/wire/struct.js';
import { refused } from '../support/helpers.js';

const { struct, u8, u16, u24, u32, i16, flags, enumeration, bits, scaled, list, countOf, optional, reserved } = layout;
const sized = (size) => ({ size, maxSize: size });

it('gives the fields of a layout, with their offsets, widths and names', () => {
  const all = struct({
    state: enumeration(u8, { 0: 'off', 3: 'on' }),
    alarms: flags(u16, ['hot']),
    degrees: i16,
    mode: bits(u24, { speed: [2, ['slow', 'fast']], level: 9 }),
    _pad: reserved(3),
    _count: countOf('sizes', u8),
    sizes: list(scaled(u32, 64n)),
    later: optional(u16),
  });
  expect(fieldsOf(all)).toStrictEqual([
    { name: 'state', offset: 0, ...sized(1), kind: 'number', names: { 0: 'off', 3: 'on' } },
    { name: 'alarms', offset: 1, ...sized(2), kind: 'flags', names: { 0: 'hot' } },
    { name: 'degrees', offset: 3, ...sized(2), kind: 'number', signed: true },
    {
      name: 'mode',
      offset: 5,
      ...sized(3),
      kind: 'bits',
      ranges: [
        { name: 'speed', shift: 0, width: 2, kind: 'number', names: { 0: 'slow', 1: 'fast' } },
        { name: 'level', shift: 2, width: 9, kind: 'number' },
      ],
    },
    { name: '_pad', offset: 8, ...sized(3), kind: 'reserved' },
    { name: '_count', offset: 11, ...sized(1), kind: 'count', of: 'sizes' },
    {
      name: 'sizes',
      offset: 12,
      size: 0,
      maxSize: Infinity,
      kind: 'list',
      item: { ...sized(4), kind: 'number', unit: 64n },
    },
    { name: 'later', ...sized(2), kind: 'number', optional: true },
  ]);
});

it('has none for no payload, and one for what is no struct', async () => {
  expect(fieldsOf(commands.identify.input)).toEqual([]);
  expect(fieldsOf(u16)).toEqual([{ name: 'value', offset: 0, ...sized(2), kind: 'number' }]);
  const byHand = { ...sized(3), decode() {}, encode() {} };
  expect(fieldsOf(byHand)).toEqual([{ name: 'value', offset: 0, ...sized(3), kind: 'bytes' }]);
  await refused(() => fieldsOf(commands.identify), 'EINVAL', 'input.argument', /identify\.output/);
});

it('marks where a reply that may be empty starts', () => {
  expect(fieldsOf(optional(struct({ a: u8, b: u8 }))).map((field) => field.optional)).toEqual([true, undefined]);
});

import { afterEach, describe, expect, it, vi } from 'vitest';
import { layout } from '../../src/index.js';
import { coerce } from '../../src/wire/schema.js';
import { READS_BEFORE_COMPILING } from '../../src/wire/struct-reader.js';
import { bytes, refused } from '../support/helpers.js';

const { struct, u8, u16, u24, u32, u64, i16, flags, enumeration, bits, scaled, list, countOf, optional, reserved } =
  layout;

describe('a layout', () => {
  it('is little-endian, and reads a view without its neighbours', async () => {
    const pool = Buffer.from(bytes('ee ee 010203 fffe 0102030405060788 ee'));
    const numbers = struct({ a: u24, b: i16, c: u64 });
    expect(numbers.decode(pool.subarray(2, 15))).toEqual({ a: 0x030201, b: -257, c: 0x8807060504030201n });
    await refused(() => numbers.decode(pool.subarray(2, 14)), 'EIO', 'wire.short', /12 bytes.*13/);
  });

  it('copies bytes out of a Buffer', () => {
    const source = Buffer.from([1, 2]);
    const copy = layout.bytes(2).decode(source);
    source.fill(0);
    expect(copy).toEqual(bytes('0102'));
  });

  it('keeps unknown flags, enum values and bits, both ways', () => {
    const odd = struct({
      f: flags(u32, ['a']),
      e: enumeration(u8, ['x']),
      b: bits(u8, { low: [1, ['off', 'on']], mid: 2 }),
    });
    const value = { f: ['a', 'bit31'], e: 9, b: { low: 'on', mid: 2, unknownBits: 0xf0 } };
    expect(odd.decode(bytes('01000080 09 f5'))).toEqual(value);
    expect(odd.encode(value)).toEqual(bytes('01000080 09 f5'));
  });

  it.each([
    [u8, 256],
    [u8, -1],
    [u8, 1.5],
    [u8, undefined],
    [u8, '1'],
    [u24, 2 ** 24],
    [i16, 32768],
    [u64, 1n << 64n],
    [u64, 1],
    [layout.bytes(2), new Uint8Array(3)],
    [layout.rest, 'text'],
    [layout.text(2), 'abc'],
    [layout.text(4), '€'],
    [layout.uuid, 'not-one'],
    [flags(u8, ['a']), ['b']],
    [flags(u8, ['a']), ['bit8']],
    [flags(u8, ['a']), 1],
    [enumeration(u8, ['x']), 'y'],
    [bits(u8, { n: 2 }), { n: 4 }],
    [bits(u8, { n: 2 }), { n: 0, unknownBits: 1 }],
    [scaled(u32, 64n), 65n],
    [scaled(u32, 64n), 64n << 32n],
    [list(u8, 2), [1]],
  ])('refuses a value that does not fit, naming the field (%#)', (field, value) =>
    refused(
      () => struct({ outer: list(struct({ inner: field })) }).encode({ outer: [{ inner: value }] }),
      'EINVAL',
      'wire.field',
      /^outer\.0\.inner /,
    ),
  );

  it('refuses a list too long for its count', () =>
    refused(
      () => struct({ _n: countOf('items', u8), items: list(u8) }).encode({ items: Array(256).fill(0) }),
      'EINVAL',
      'wire.field',
      /items\.length/,
    ));

  it('takes text from a command line', () => {
    const input = struct({
      startIndex: u16,
      at: u64,
      f: flags(u8, ['a', 'b']),
      e: enumeration(u8, ['x', 'y']),
      data: layout.rest,
    });
    expect(coerce(input, { 'start-index': '0x10', AT: '1G', f: 'B', e: '1', data: 'ABcd' })).toEqual({
      startIndex: 16,
      at: 1n << 30n,
      f: ['b'],
      e: 1,
      data: bytes('abcd'),
    });
  });
});

describe.each(['allowed', 'forbidden'])('a struct that is read often, with compiling %s', (compiling) => {
  afterEach(() => vi.unstubAllGlobals());

  it('gives the same values and errors throughout', async () => {
    const made = vi.fn((...args) => {
      if (compiling === 'forbidden') throw new EvalError('refused by the content security policy');
      return new Original(...args);
    });
    const Original = Function;
    vi.stubGlobal('Function', new Proxy(Original, { construct: (_, args) => made(...args) }));
    const hot = struct({
      'odd"key': u8,
      _n: countOf('items', u8),
      _pad: reserved(1),
      items: list(u8),
      after: u16,
      late: optional(u8),
    });
    for (let i = 0; i < 2 * READS_BEFORE_COMPILING; i++) {
      expect(hot.decode(bytes('07 02 ff 0a0b 3412'))).toStrictEqual({ 'odd"key': 7, items: [10, 11], after: 0x1234 });
      expect(hot.decode(bytes('07 00 ff 3412 09'))).toStrictEqual({ 'odd"key': 7, items: [], after: 0x1234, late: 9 });
    }
    await refused(() => hot.decode(bytes('07 09 ff 0a0b')), 'EIO', 'wire.count', /counts 9.*only 2/);
    await refused(() => hot.decode(bytes('07 02 ff 0a0b')), 'EIO', 'wire.short');
    expect(made).toHaveBeenCalledTimes(1);
  });
});

// Layouts that give a number a meaning: names, flags, bit fields and units.

import { listOf } from '../base/format.js';
import { trySize } from '../base/size.js';
import { isRecord } from '../base/text.js';
import { keyCheck, keysOfFields } from './keys.js';
import type { Flags, Layout } from './layout.js';
import { bytes, misfit, u8, u64 } from './scalars.js';
import { codecOf, layoutOf, shapeOf } from './schema.js';
import { type BitRange, type Field, type Meaning, namesOf } from './shape.js';

/** Names by value, or by bit: a list from 0 up, or an object where there are gaps. */
export type Names<Name extends string> = { readonly [value: number]: Name };

/** `base`, seen as another type. `toBase` gets unchecked values, and throws a `Misfit` for wrong ones. */
export function mapped<Base, T>(
  base: Layout<Base>,
  fromBase: (value: Base) => T,
  toBase: (value: unknown) => Base,
  coerce?: (value: unknown) => unknown,
): Layout<T> {
  const { read, write } = codecOf(base);
  return layoutOf({
    size: base.size,
    describe: () => shapeOf(base),
    read: (input) => fromBase(read(input)),
    write: (output, value) => write(output, toBase(value)),
    ...(coerce && { coerce }),
  });
}

function described<T>(layout: Layout<T>, describe: () => Meaning): Layout<T> {
  return layoutOf({ ...codecOf(layout), describe });
}

/**
 * Says which bits hold what in a `mapped` number whose value is a record of `ranges`, and refuses other keys. In a
 * `mapped` struct, `within` names the field that holds the bits, and the ranges take its place in the value.
 */
export function packed<T>(layout: Layout<T>, ranges: readonly BitRange[], within?: string): Layout<T> {
  const codec = codecOf(layout);
  const shape = shapeOf(layout);
  const named = ranges.map((range) => (range.names ? { ...range, names: namesOf(range.names) } : range));
  const bits = { kind: 'bits', ranges: named } as const;
  const split = (field: Field): Field => (field.name === within ? { ...field, ...bits, inline: true } : field);
  const fields = shape.kind === 'struct' ? shape.fields.map(split) : undefined;
  const checkKeys = keyCheck(fields ? keysOfFields(fields).required : ranges.map(({ name }) => name));
  return layoutOf({
    ...codec,
    describe: () => (fields ? { kind: 'struct', fields } : bits),
    write(output, value) {
      if (isRecord(value)) checkKeys(value);
      codec.write(output, value);
    },
  });
}

/** A `bigint` that is stored in `base` as a multiple of `unit`. */
export function scaled(base: Layout<bigint> | Layout<number>, unit: bigint): Layout<bigint> {
  const toBase = (value: unknown): bigint | number => {
    if (typeof value !== 'bigint' || value % unit !== 0n) throw misfit(`a bigint that is a multiple of ${unit}`, value);
    return base === u64 ? value / unit : Number(value / unit);
  };
  const plain = mapped<bigint | number, bigint>(base, (value) => BigInt(value) * unit, toBase, trySize);
  const layout = described(plain, () => ({ ...shapeOf(base), kind: 'number', unit }));
  // The usual case gets a reader of its own, which the compiler can inline.
  return base === u64
    ? layoutOf({ ...codecOf(layout), read: (input) => input.dataView.getBigUint64(input.take(8), true) * unit })
    : layout;
}

export function numberOf(names: Names<string>, value: unknown): number {
  if (typeof value === 'number') return value;
  for (const [number, name] of Object.entries(names)) if (name === value) return Number(number);
  throw misfit(listOf([...Object.values(names), 'a number'], 'or'), value);
}

/** A number with names. A value with no name stays a number. */
export function enumeration<const Name extends string>(
  base: Layout<number>,
  names: Names<Name>,
): Layout<Name | number> {
  const layout = mapped(
    base,
    (value): Name | number => names[value] ?? value,
    (value) => numberOf(names, value),
    (value) => codecOf(base).coerce?.(typeof value === 'string' ? value.toLowerCase() : value),
  );
  return described(layout, () => ({ ...shapeOf(base), kind: 'number', names: namesOf(names) }));
}

export function flagsOf<Name extends string>(names: Names<Name>, value: number): Flags<Name> {
  const set: (Name | `bit${number}`)[] = [];
  for (let bit = 0, left = value; left !== 0; bit++, left >>>= 1) if (left & 1) set.push(names[bit] ?? `bit${bit}`);
  return set;
}

export function maskOf(names: Names<string>, value: unknown): number {
  if (!Array.isArray(value)) throw misfit(`a list of flags, such as ${listOf(Object.values(names), 'or')}`, value);
  let mask = 0n;
  for (const flag of new Set<unknown>(value)) {
    const bit = /^bit(\d\d?)$/.exec(String(flag))?.[1] ?? Object.entries(names).find(([, name]) => name === flag)?.[0];
    if (bit === undefined) throw misfit(`made of ${listOf(Object.values(names), 'or')}`, flag);
    mask |= 1n << BigInt(bit);
  }
  return Number(mask);
}

/** A bit mask, as the list of its set bits' names. */
export function flags<const Name extends string>(base: Layout<number>, names: Names<Name>): Layout<Flags<Name>> {
  const plain = mapped(
    base,
    (value) => flagsOf(names, value),
    (value) => maskOf(names, value),
    (value) => (typeof value === 'string' ? value.toLowerCase().split(',').filter(Boolean) : value),
  );
  const layout = described(plain, () => ({ kind: 'flags', names: namesOf(names) }));
  return base === u8
    ? layoutOf({ ...codecOf(layout), read: (input) => flagsOf(names, input.data[input.take(1)] as number) })
    : layout;
}

/** A mask of `size` bytes, as the numbers of its set bits. */
export function bitNumbers(size: number): Layout<readonly number[]> {
  const all = Array.from({ length: 8 * size }, (_, bit) => bit);
  const toMask = (value: unknown): Uint8Array => {
    if (!Array.isArray(value) || !value.every((bit) => all.includes(bit)))
      throw misfit(`a list of numbers below ${all.length}`, value);
    const mask = new Uint8Array(size);
    for (const bit of value) mask[bit >> 3] = (mask[bit >> 3] ?? 0) | (1 << (bit & 7));
    return mask;
  };
  const layout = mapped(
    bytes(size),
    (mask): readonly number[] => all.filter((bit) => (mask[bit >> 3] ?? 0) & (1 << (bit & 7))),
    toMask,
  );
  return described(layout, () => ({ kind: 'bitmap' }));
}

/** A bit field's width, or its width and the names of its values. */
export type BitField = number | readonly [width: number, names: Names<string>];

/** The type of packed bit fields. */
export type BitsValue<F> = {
  readonly [K in keyof F]: F[K] extends readonly [number, Names<infer Name>] ? Name | number : number;
} & { readonly unknownBits?: number };

/** Fields packed into `base` from bit 0 up. Any higher bits that are set are kept in `unknownBits`. */
export function bits<const F extends Record<string, BitField>>(base: Layout<number>, fields: F): Layout<BitsValue<F>> {
  let used = 1;
  const parts = Object.entries(fields).map(([key, field]) => {
    const [width, names]: Exclude<BitField, number> = typeof field === 'number' ? [field, {}] : field;
    const part = { key, names, width, unit: used, limit: 2 ** width };
    used *= part.limit;
    return part;
  });
  const unpack = (packed: number): BitsValue<F> => {
    const value: Record<string, string | number> = {};
    for (const { key, names, unit, limit } of parts) {
      const number = Math.floor(packed / unit) % limit;
      value[key] = names[number] ?? number;
    }
    if (packed >= used) value.unknownBits = packed - (packed % used);
    return value as BitsValue<F>;
  };
  const checkKeys = keyCheck(Object.keys(fields), ['unknownBits']);
  const pack = (value: unknown): number => {
    if (!isRecord(value)) throw misfit(`an object with ${listOf(Object.keys(fields))}`, value);
    checkKeys(value);
    const unknownBits = Number(value.unknownBits ?? 0);
    if (unknownBits % used !== 0) throw misfit(`an object whose unknownBits is a multiple of ${used}`, unknownBits);
    return parts.reduce((packed, { key, names, unit, limit }) => {
      const number = numberOf(names, value[key]);
      if (!Number.isInteger(number) || number < 0 || number >= limit)
        throw misfit(`an object whose ${key} is 0 to ${limit - 1}`, number);
      return packed + number * unit;
    }, unknownBits);
  };
  const rangeOf = ({ key, names, width, unit }: (typeof parts)[number]): BitRange => ({
    name: key,
    shift: Math.log2(unit),
    width,
    kind: 'number',
    ...(Object.keys(names).length > 0 && { names: namesOf(names) }),
  });
  return described(mapped(base, unpack, pack), () => ({ kind: 'bits', ranges: parts.map(rangeOf) }));
}

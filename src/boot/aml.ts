// As much of the ACPI Machine Language as it takes to describe host bridges.

import { concat, fromLatin1 } from '../base/bytes.js';
import { endOf, type Range } from '../base/size.js';
import { u8, u16, u32, u64 } from '../wire/scalars.js';
import { struct } from '../wire/struct.js';

const Op = {
  name: 0x08,
  dword: 0x0c,
  string: 0x0d,
  scope: 0x10,
  buffer: 0x11,
  package: 0x12,
  method: 0x14,
  argument: 0x68,
  dereference: 0x83,
  index: 0x88,
  not: 0x92,
  equal: 0x93,
  less: 0x95,
  if: 0xa0,
  return: 0xa4,
} as const;
const DEVICE = [0x5b, 0x82];
const END_TAG = Uint8Array.of(0x79, 0);
const FIXED_ENDS = 0x0c;

const wordAddress = struct({
  tag: u8,
  size: u16,
  type: u8,
  flags: u8,
  typeFlags: u8,
  granularity: u16,
  min: u16,
  max: u16,
  offset: u16,
  length: u16,
});
const qwordAddress = struct({
  tag: u8,
  size: u16,
  type: u8,
  flags: u8,
  typeFlags: u8,
  granularity: u64,
  min: u64,
  max: u64,
  offset: u64,
  length: u64,
});

/** An opcode, a length that counts its own three bytes, and the contents. */
function block(opcode: readonly number[], ...contents: Uint8Array[]): Uint8Array {
  const length = contents.reduce((total, part) => total + part.length, 3);
  return concat([Uint8Array.of(...opcode, 0x80 | (length & 0xf), length >> 4, length >> 12), ...contents]);
}

export const integer = (value: number): Uint8Array => concat([Uint8Array.of(Op.dword), u32.encode(value)]);
export const string = (text: string): Uint8Array => concat([Uint8Array.of(Op.string), fromLatin1(`${text}\0`)]);
export const packageOf = (...items: Uint8Array[]): Uint8Array =>
  block([Op.package], Uint8Array.of(items.length), ...items);
export const scope = (path: string, ...terms: Uint8Array[]): Uint8Array =>
  block([Op.scope], fromLatin1(path), ...terms);

/** Every name has four characters. */
export function device(
  name: string,
  values: Readonly<Record<string, Uint8Array>>,
  ...methods: Uint8Array[]
): Uint8Array {
  const names = Object.entries(values).map(([key, value]) => concat([Uint8Array.of(Op.name), fromLatin1(key), value]));
  return block(DEVICE, fromLatin1(name), ...names, ...methods);
}

export const method = (name: string, argumentCount: number, ...terms: Uint8Array[]): Uint8Array =>
  block([Op.method], fromLatin1(name), Uint8Array.of(argumentCount), ...terms);

const operation = (opcodes: readonly number[], ...operands: Uint8Array[]): Uint8Array =>
  concat([Uint8Array.from(opcodes), ...operands]);

export const argument = (index: number): Uint8Array => Uint8Array.of(Op.argument + index);
export const returns = (value: Uint8Array): Uint8Array => operation([Op.return], value);
export const when = (condition: Uint8Array, term: Uint8Array): Uint8Array => block([Op.if], condition, term);
export const equals = (a: Uint8Array, b: Uint8Array): Uint8Array => operation([Op.equal], a, b);
export const atLeast = (a: Uint8Array, b: Uint8Array): Uint8Array => operation([Op.not, Op.less], a, b);
export const buffer = (bytes: Uint8Array): Uint8Array => block([Op.buffer], integer(bytes.length), bytes);
/** The last byte says that the reference is stored nowhere. */
export const element = (list: Uint8Array, index: number): Uint8Array =>
  operation([Op.dereference, Op.index], list, integer(index), Uint8Array.of(0));

export function resources(...descriptors: Uint8Array[]): Uint8Array {
  return buffer(concat([...descriptors, END_TAG]));
}

export function busRange(min: number, max: number): Uint8Array {
  const head = { tag: 0x88, size: wordAddress.size - 3, type: 2, flags: FIXED_ENDS, typeFlags: 0 };
  return wordAddress.encode({ ...head, granularity: 0, min, max, offset: 0, length: max - min + 1 });
}

/** Prefetchable memory that the device passes on, or that it consumes itself. */
export function memoryRange(range: Range, role: 'producer' | 'consumer'): Uint8Array {
  const head = {
    tag: 0x8a,
    size: qwordAddress.size - 3,
    type: 0,
    flags: FIXED_ENDS | Number(role === 'consumer'),
    typeFlags: 7,
  };
  return qwordAddress.encode({
    ...head,
    granularity: 0n,
    min: range.start,
    max: endOf(range) - 1n,
    offset: 0n,
    length: range.size,
  });
}

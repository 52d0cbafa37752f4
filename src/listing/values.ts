// Numbers and JSON, written as ndctl writes them.

import { hex, toJson } from '../base/format.js';

export type Value = string | number | bigint | boolean | undefined | readonly Value[] | Fields;
export interface Fields {
  readonly [key: string]: Value;
}

/** How a listing writes an address or an id, and a size. */
export interface Numbers {
  hex(value: bigint | number): Value;
  size(bytes: bigint): Value;
}

const PLAIN_BELOW = 5000n * 1024n;

/** In mebi and mega up to 2 GiB, and so on. */
function humanSize(bytes: bigint): Value {
  if (bytes < PLAIN_BELOW) return bytes;
  const [prefix, power] = bytes < 2n << 30n ? ['M', 2n] : bytes < 2n << 40n ? ['G', 3n] : ['T', 4n];
  const inUnits = (base: bigint): string => {
    const hundredths = ((200n * bytes) / base ** power + 1n) / 2n;
    return `${hundredths / 100n}.${String(hundredths % 100n).padStart(2, '0')}`;
  };
  return `${inUnits(1024n)} ${prefix}iB (${inUnits(1000n)} ${prefix}B)`;
}

export const numbersFor = (human: boolean | undefined): Numbers =>
  human
    ? { hex: (value) => (value ? hex(value) : '0'), size: humanSize }
    : { hex: (value) => value, size: (bytes) => bytes };

/** A 64-bit number keeps all its digits, and a key with no value is left out. */
export function written(value: Value, indent = ''): string {
  if (typeof value === 'string') return toJson(value).replaceAll('/', '\\/');
  if (typeof value !== 'object') return String(value);
  const inner = `${indent}  `;
  const isList = Array.isArray(value);
  const members = Object.entries(value).flatMap(([key, each]) =>
    each === undefined ? [] : `${inner}${isList ? '' : `${written(key)}:`}${written(each, inner)}`,
  );
  const body = members.length > 0 ? `\n${members.join(',\n')}\n${indent}` : '';
  return isList ? `[${body}]` : `{${body}}`;
}

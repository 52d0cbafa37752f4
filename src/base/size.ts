// Sizes and address ranges.
import { CxlError } from './error.js';
import { hex, quote } from './format.js';

/** A number of bytes: `0x10000000n`, `268435456` or `'256M'`. Suffixes are binary. */
export type Size = bigint | number | string;

/** Capacities, windows and regions all come in units of 256 MiB. */
export const CAPACITY_UNIT = 1n << 28n;
export const U64_MAX = (1n << 64n) - 1n;

/** `size` bytes from `start`. */
export interface Range {
  readonly start: bigint;
  readonly size: bigint;
}

export const EMPTY_RANGE: Range = { start: 0n, size: 0n };

export const endOf = (range: Range): bigint => range.start + range.size;
export const holds = (range: Range, address: bigint): boolean => address >= range.start && address < endOf(range);
export const contains = (outer: Range, inner: Range): boolean =>
  inner.start >= outer.start && endOf(inner) <= endOf(outer);
export const overlaps = (a: Range, b: Range): boolean =>
  a.size > 0n && b.size > 0n && a.start < endOf(b) && b.start < endOf(a);
export const sameRange = (a: Range, b: Range): boolean => a.start === b.start && a.size === b.size;
export const compare = (a: bigint, b: bigint): number => (a < b ? -1 : Number(a > b));
export const larger = (a: bigint, b: bigint): bigint => (compare(a, b) > 0 ? a : b);
export const smaller = (a: bigint, b: bigint): bigint => (compare(a, b) < 0 ? a : b);
export const isPowerOfTwo = (value: number): boolean =>
  Number.isInteger(value) && value > 0 && 2 ** Math.round(Math.log2(value)) === value;

export function formatRange(range: Range): string {
  return range.size === 0n ? 'no addresses' : `${hex(range.start)}-${hex(endOf(range) - 1n)}`;
}

/** Exact: a size that two decimals cannot express is shown in a smaller unit. */
export function formatSize(size: bigint | number): string {
  const bytes = BigInt(size);
  const units = ['KiB', 'MiB', 'GiB', 'TiB', 'PiB', 'EiB'];
  for (let power = units.length; power > 0; power--) {
    const unit = 1n << BigInt(10 * power);
    if (bytes >= unit && (bytes * 4n) % unit === 0n) return `${Number((bytes * 4n) / unit) / 4} ${units[power - 1]}`;
  }
  return `${bytes} B`;
}

/** Undefined unless `size` is a whole number of bytes that fits 64 bits. */
export function trySize(size: unknown): bigint | undefined {
  let bytes: bigint | undefined;
  if (typeof size === 'bigint') bytes = size;
  else if (typeof size === 'number' && Number.isSafeInteger(size)) bytes = BigInt(size);
  else if (typeof size === 'string' && size.length < 64) bytes = fromText(size.trim().toLowerCase());
  return bytes !== undefined && bytes >= 0n && bytes <= U64_MAX ? bytes : undefined;
}

function fromText(text: string): bigint | undefined {
  if (/^0x[0-9a-f]+$/.test(text)) return BigInt(text);
  const [, whole, fraction = '', suffix] = /^(\d+)(?:\.(\d+))?\s*(?:([kmgtp])i?)?b?$/.exec(text) ?? [];
  if (whole === undefined) return undefined;
  const scaled = BigInt(whole + fraction) << BigInt(suffix ? 10 * ('kmgtp'.indexOf(suffix) + 1) : 0);
  const divisor = 10n ** BigInt(fraction.length);
  return scaled % divisor === 0n ? scaled / divisor : undefined;
}

export function parseSize(size: Size, what: string): bigint {
  const bytes = trySize(size);
  if (bytes === undefined) {
    throw new CxlError(
      'EINVAL',
      'input.number',
      `${what}: ${quote(size)} is not a whole number of up to 64 bits. Write it as 4096, 0x1000 or 256M.`,
    );
  }
  return bytes;
}

/** Neither holds the other, so they cannot be nested as resources. */
export const overlapsPartly = (a: Range, b: Range): boolean => overlaps(a, b) && !contains(a, b) && !contains(b, a);

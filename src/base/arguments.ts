// Checks for callers that the compiler does not see, where a slip would otherwise pass in silence or fail far away.

import { isBytes } from './bytes.js';
import { CxlError } from './error.js';
import { listOf, quote } from './format.js';

/** Refuses `value` unless it `fits`. `wanted` ends the sentence "`what` must be …". */
export function checkArgument(fits: boolean, what: string, wanted: string, value: unknown): void {
  if (!fits) throw new CxlError('EINVAL', 'input.argument', `${what} must be ${wanted}, not ${quote(value)}`);
}

export function checkBytes(value: unknown, what: string, wanted = 'a Uint8Array'): asserts value is Uint8Array {
  if (isBytes(value)) return;
  if (!/ArrayBuffer|DataView/.test(Object.prototype.toString.call(value))) checkArgument(false, what, wanted, value);
  throw new CxlError('EINVAL', 'input.argument', `${what} must be ${wanted}. Wrap its buffer: new Uint8Array(buffer).`);
}

export function checkBigint(value: unknown, what: string): void {
  checkArgument(typeof value === 'bigint', what, 'a bigint, such as 0x1000n', value);
}

export function checkList(value: unknown, what: string): void {
  checkArgument(value === undefined || Array.isArray(value), what, 'a list', value);
}

export function checkChoice(value: unknown, what: string, choices: readonly string[]): void {
  if (choices.some((choice) => choice === value)) return;
  checkArgument(false, what, listOf(choices.map(quote), 'or'), value);
}

/** Tells an implementation of an interface by one of its methods. */
export function checkImplements(value: unknown, what: string, wanted: string, method: string): void {
  checkArgument(typeof Object(value)[method] === 'function', what, wanted, value);
}

/**
 * For every record that a user writes, since a mistyped key would be ignored. The keys in `carried` pass too, and the
 * message leaves them out: they come along when one of the library's own records is passed on.
 */
export function checkKeys<T extends object>(
  options: T,
  what: string,
  known: readonly (keyof T & string)[],
  carried: readonly string[] = [],
): void {
  checkArgument(typeof options === 'object' && options !== null && !Array.isArray(options), what, 'an object', options);
  const names: readonly string[] = known;
  for (const key of Object.keys(options))
    if (!names.includes(key) && !carried.includes(key)) checkChoice(key, `a key of ${what}`, known);
}

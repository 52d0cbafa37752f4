// Reads the fields of one of ndctl's objects, with or without `-u`.
import { CAPACITY_UNIT, larger, smaller, U64_MAX } from '../../base/size.js';
import { isRecord } from '../../base/text.js';
import { ELIDED } from '../json-blocks.js';

const UNITS = 'KMGTP';

/** `-u` rounds a size to two decimals, twice over. This is the roundest size that fits both, and whether no other does. */
function unrounded(text: string): { size: bigint; isExact: boolean } | undefined {
  const bounds = [...text.matchAll(/(\d{1,8})\.(\d\d) ?([KMGTP])(i?)B/g)].map(([, whole, cents, unit = '', binary]) => {
    const step = (binary ? 1024n : 1000n) ** BigInt(UNITS.indexOf(unit) + 1);
    const shown = BigInt(`${whole}${cents}`);
    return { low: ((shown - 1n) * step) / 100n, high: ((shown + 1n) * step) / 100n };
  });
  if (bounds.length === 0) return undefined;
  const [low, high] = [bounds.map((each) => each.low).reduce(larger), bounds.map((each) => each.high).reduce(smaller)];
  for (let unit = 1n << 60n; unit > 0n; unit >>= 1n) {
    const size = high - (high % unit);
    if (size >= low)
      return { size, isExact: unit >= CAPACITY_UNIT && size - CAPACITY_UNIT < low && size + CAPACITY_UNIT > high };
  }
  return undefined;
}

export class Fields {
  /** Nothing is elided, so a field that is not there was not printed. */
  readonly isWhole: boolean;

  constructor(readonly values: Readonly<Record<string, unknown>>) {
    this.isWhole = !(ELIDED in values);
  }

  has(key: string): boolean {
    return Object.hasOwn(this.values, key);
  }

  text(key: string): string | undefined {
    const value = this.values[key];
    return typeof value === 'string' ? value : undefined;
  }

  isTrue(key: string): boolean {
    return this.values[key] === true;
  }

  bigint(key: string): bigint | undefined {
    const value = this.values[key];
    if (typeof value === 'bigint') return value;
    if (typeof value !== 'string') return undefined;
    return /^(0x[0-9a-f]{1,16}|-?\d{1,20})$/i.test(value) ? BigInt(value) : unrounded(value)?.size;
  }

  /** An address or a length. */
  unsigned(key: string): bigint | undefined {
    const value = this.bigint(key);
    return value !== undefined && value >= 0n && value <= U64_MAX ? value : undefined;
  }

  number(key: string): number | undefined {
    const value = this.bigint(key);
    return value === undefined ? undefined : Number(value);
  }

  isRounded(key: string): boolean {
    return unrounded(this.text(key) ?? '')?.isExact === false;
  }

  object(key: string): Fields | undefined {
    const value = this.values[key];
    return isRecord(value) ? new Fields(value) : undefined;
  }

  list(key: string): Fields[] {
    const value = this.values[key];
    return Array.isArray(value) ? value.filter(isRecord).map((each) => new Fields(each)) : [];
  }
}

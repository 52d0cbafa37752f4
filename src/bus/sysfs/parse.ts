// Parses written text as the kernel does.
import { CxlError } from '../../base/error.js';
import { quote } from '../../base/format.js';
import { U64_MAX } from '../../base/size.js';

const LIMITS = { u64: U64_MAX, u32: 0xffffffffn, int: 0x7fffffffn } as const;

/** Decimal, 0x hex or 0 octal, then at most a newline. Linux: `kstrtoull`, `kstrtouint` and `kstrtoint`. */
export function parseNumber(text: string, type: keyof typeof LIMITS): bigint {
  const [, sign, digits, rest] = /^([+-]?)(0[xX][0-9a-fA-F]+|0[0-7]*|[0-9]+)(.*)$/s.exec(text) ?? [];
  const invalid = (): CxlError =>
    new CxlError(
      'EINVAL',
      'sysfs.number',
      `${quote(text)} is not a number. Linux takes decimal, 0x hex and 0 octal, with no suffix or spaces.`,
    );
  if (digits === undefined || (sign === '-' && type !== 'int')) throw invalid();
  const value = BigInt(/^0[0-7]/.test(digits) ? `0o${digits}` : digits);
  // An overflow of 64 bits is noticed before trailing text, and one of the narrower type after.
  if (value <= U64_MAX && rest !== '' && rest !== '\n') throw invalid();
  if (value > LIMITS[type] + (sign === '-' ? 1n : 0n)) {
    throw new CxlError('ERANGE', 'sysfs.number-range', `${quote(text)} is too large; the most is ${LIMITS[type]}`);
  }
  return sign === '-' ? -value : value;
}

/** Only the first letter counts, or two after an o. Linux: `kstrtobool`. */
export function parseBoolean(text: string): boolean {
  if (/^([yt1]|on)/i.test(text)) return true;
  if (/^([nf0]|of)/i.test(text)) return false;
  throw new CxlError('EINVAL', 'sysfs.boolean', `${quote(text)} is neither true nor false. Write 1 or 0.`);
}

/** For the files that start something, and take only a yes. */
export function parseTrigger(text: string): void {
  if (!parseBoolean(text)) throw new CxlError('EINVAL', 'sysfs.trigger', `this file takes only 1, not ${quote(text)}`);
}

/** Reads as `sscanf` does: whatever follows the number is ignored. */
export function parseRegionId(text: string): number {
  const digits = /^region\s*(-?\d+)/.exec(text)?.[1];
  if (digits === undefined)
    throw new CxlError('EINVAL', 'sysfs.region-name', `${quote(text)} is not a region's name, such as region0`);
  return Number(BigInt.asIntN(32, BigInt(digits)));
}

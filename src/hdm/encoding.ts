import { CxlError } from '../base/error.js';
import { listOf, quote } from '../base/format.js';
import { parseSize, type Size } from '../base/size.js';

/** Interleave ways, by their register encoding. */
const WAYS_BY_CODE: readonly (number | undefined)[] = [1, 2, 4, 8, 16, undefined, undefined, undefined, 3, 6, 12];

export const ALL_WAYS: readonly number[] = [1, 2, 3, 4, 6, 8, 12, 16];
/** In bytes, by their register encoding. */
export const GRANULARITIES: readonly number[] = [256, 512, 1024, 2048, 4096, 8192, 16384];

/** No decoder splits addresses more finely than this. */
export const SMALLEST_GRANULE = 256;

export const decodeWays = (code: number): number | undefined => WAYS_BY_CODE[code];
export const decodeGranularity = (code: number): number | undefined => GRANULARITIES[code];

/** Linux: `ways_to_eiw`. */
export function encodeWays(ways: number): number {
  if (!ALL_WAYS.includes(ways)) {
    throw new CxlError('EINVAL', 'hdm.ways', `an interleave has ${listOf(ALL_WAYS, 'or')} ways, not ${quote(ways)}`);
  }
  return WAYS_BY_CODE.indexOf(ways);
}

/** Linux: `granularity_to_eig`. */
export function encodeGranularity(granularity: number): number {
  const code = GRANULARITIES.indexOf(granularity);
  if (code < 0) {
    throw new CxlError(
      'EINVAL',
      'hdm.granularity',
      `a granularity is a power of two from 256 to 16384 bytes, not ${quote(granularity)}`,
    );
  }
  return code;
}

/** The part of an interleave that address bits select. A factor of 3 is done by division. */
export function binaryWays(ways: number): number {
  return ways % 3 === 0 ? ways / 3 : ways;
}

/** What the decoders of one port can do. */
export interface DecoderCapabilities {
  /** How many targets a switch decoder holds. */
  readonly targetCount: number;
  /** Undefined means all. */
  readonly interleaveWays?: readonly number[] | undefined;
  /** The lowest and highest address bit that can select a way. Undefined means all. */
  readonly interleaveAddressBits?: readonly [number, number] | undefined;
}

/** Says why such decoders cannot interleave this way, if they cannot. Linux: `check_interleave_cap`. */
export function unsupportedInterleave(
  { interleaveWays, interleaveAddressBits }: DecoderCapabilities,
  ways: number,
  granularity: number,
): string | undefined {
  if (interleaveWays && !interleaveWays.includes(ways))
    return `it supports ${listOf(interleaveWays, 'or')} ways, not ${ways}`;
  if (!interleaveAddressBits || binaryWays(ways) <= 1) return undefined;
  const low = Math.log2(granularity || 256);
  const high = low + Math.log2(binaryWays(ways)) - 1;
  const [lowest, highest] = interleaveAddressBits;
  if (low >= lowest && high <= highest) return undefined;
  return `${ways} ways at ${granularity} bytes select on address bits ${low} to ${high}, and it has bits ${lowest} to ${highest}`;
}

export function parseGranularity(size: Size): number {
  const granularity = typeof size === 'number' ? size : Number(parseSize(size, 'the granularity'));
  encodeGranularity(granularity);
  return granularity;
}

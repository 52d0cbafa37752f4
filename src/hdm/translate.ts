// The arithmetic between host and device addresses.
import { checkKeys } from '../base/arguments.js';
import { CxlError } from '../base/error.js';
import { hex, quote } from '../base/format.js';
import { encodeGranularity, encodeWays } from './encoding.js';

/** How a range of host addresses is dealt out to devices. Positions count from `base`. */
export interface Interleave {
  readonly base: bigint;
  readonly ways: number;
  readonly granularity: number;
  /** The window's XOR maps. They apply to the whole address. */
  readonly xorMaps?: readonly bigint[] | undefined;
}

/** Where a host address lies within an interleave. */
export interface InterleaveAddress {
  readonly position: number;
  /** From the start of that device's share. */
  readonly dpaOffset: bigint;
}

export function parity(value: bigint): bigint {
  let folded = Number((value ^ (value >> 32n)) & 0xffffffffn);
  for (let shift = 16; shift > 0; shift >>= 1) folded ^= folded >>> shift;
  return folded & 1 ? 1n : 0n;
}

/** Replaces the map's lowest bit by the parity of all its bits. Doing so twice changes nothing. */
function applyMap(address: bigint, map: bigint): bigint {
  const lowest = map & -map;
  return parity(address & map) ? address | lowest : address & ~lowest;
}

export function checkAddress(name: string, address: bigint, lowest = 0n): void {
  if (typeof address !== 'bigint' || address < lowest) {
    throw new CxlError(
      'EINVAL',
      'translate.address',
      `${name} must be a bigint of at least ${hex(lowest)}, not ${quote(address)}`,
    );
  }
}

const INTERLEAVE_KEYS = ['base', 'ways', 'granularity', 'xorMaps'] as const;

const keysFromWindowOrPlan = (record: object): string[] => (Object(record).targets ? Object.keys(record) : []);

function check(interleave: Interleave): void {
  checkKeys(interleave, 'the interleave', INTERLEAVE_KEYS, keysFromWindowOrPlan(interleave));
  const { base, ways, granularity } = interleave;
  checkAddress('the base', base);
  encodeWays(ways);
  encodeGranularity(granularity);
}

/** The host address of an offset into the share of the device at `position`. Linux: `cxl_dpa_to_hpa`. */
export function dpaToHpa(interleave: Interleave, position: number, dpaOffset: bigint): bigint {
  check(interleave);
  checkAddress('the DPA offset', dpaOffset);
  const { base, ways, xorMaps = [] } = interleave;
  if (!Number.isInteger(position) || position < 0 || position >= ways) {
    throw new CxlError(
      'EINVAL',
      'translate.position',
      `an interleave of ${ways} ways has positions 0 to ${ways - 1}, not ${quote(position)}`,
    );
  }
  const granularity = BigInt(interleave.granularity);
  const chunk = (dpaOffset / granularity) * BigInt(ways) + BigInt(position);
  return xorMaps.reduce(applyMap, base + chunk * granularity + (dpaOffset % granularity));
}

/** The inverse of {@link dpaToHpa}. */
export function hpaToDpa(interleave: Interleave, hpa: bigint): InterleaveAddress {
  check(interleave);
  const { base, xorMaps = [] } = interleave;
  checkAddress('the HPA', hpa);
  const plain = xorMaps.reduceRight(applyMap, hpa);
  checkAddress('the HPA', plain, base);
  const [ways, granularity] = [BigInt(interleave.ways), BigInt(interleave.granularity)];
  const chunk = (plain - base) / granularity;
  return { position: Number(chunk % ways), dpaOffset: (chunk / ways) * granularity + ((plain - base) % granularity) };
}

/**
 * The host address where a 3-, 6- or 12-way window counts its host bridges from address 0, and `base` is off its stripe.
 * Linux takes a position's host bridge by division, and leaves the ports below it out. That is right only with one
 * device on each host bridge. Linux: `unaligned_dpa_to_hpa`.
 */
export function offStripeDpaToHpa(
  { base, ways, granularity, xorMaps = [] }: Interleave,
  bridges: number,
  position: number,
  dpaOffset: bigint,
): bigint {
  const bridge = Math.floor(position / (ways / bridges));
  const first = Number((base / BigInt(granularity)) % BigInt(bridges));
  return dpaToHpa({ base, ways: bridges, granularity, xorMaps }, (bridge - first + bridges) % bridges, dpaOffset);
}

/** Its inverse, which gives the first position of that host bridge. Linux: `unaligned_region_offset_to_dpa_result`. */
export function offStripeHpaToDpa(interleave: Interleave, bridges: number, hpa: bigint): InterleaveAddress {
  const { position, dpaOffset } = hpaToDpa({ ...interleave, ways: bridges }, hpa);
  const first = Number((interleave.base / BigInt(interleave.granularity)) % BigInt(bridges));
  return { position: ((position + first) % bridges) * (interleave.ways / bridges), dpaOffset };
}

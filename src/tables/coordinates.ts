// Latency and bandwidth, as the CDAT and the HMAT give them.

import type { ValueOf } from '../wire/layout.js';
import { enumeration } from '../wire/named-values.js';
import { u8 } from '../wire/scalars.js';

/** Latencies are in nanoseconds, and bandwidths in MB/s. 0 is unknown. Linux: `struct access_coordinate`. */
export interface Coordinates {
  readonly readLatency: number;
  readonly writeLatency: number;
  readonly readBandwidth: number;
  readonly writeBandwidth: number;
}

/** From the best initiator of any kind, and from the best processor: Linux's `access0` and `access1`. */
export type AccessPair = readonly [Coordinates, Coordinates];

export const UNKNOWN: Coordinates = { readLatency: 0, writeLatency: 0, readBandwidth: 0, writeBandwidth: 0 };

export const dataType = enumeration(u8, [
  'access-latency',
  'read-latency',
  'write-latency',
  'access-bandwidth',
  'read-bandwidth',
  'write-bandwidth',
]);

export type DataType = ValueOf<typeof dataType>;

const FIELDS: Readonly<Record<DataType, readonly (keyof Coordinates)[]>> = {
  'access-latency': ['readLatency', 'writeLatency'],
  'read-latency': ['readLatency'],
  'write-latency': ['writeLatency'],
  'access-bandwidth': ['readBandwidth', 'writeBandwidth'],
  'read-bandwidth': ['readBandwidth'],
  'write-bandwidth': ['writeBandwidth'],
};

export const fieldsOf = (type: DataType): readonly (keyof Coordinates)[] => FIELDS[type] ?? [];

/** A table counts latency in picoseconds. Linux: `cdat_normalize` and `hmat_normalize`. */
export function entryValue(type: DataType, baseUnit: bigint, entry = 0): number {
  const value = entry * Number(baseUnit);
  if (entry === 0xffff || value > 0xffffffff) return 0;
  return String(type).endsWith('latency') ? Math.ceil(value / 1000) : value;
}

/** A later entry overrides an earlier one. */
export function coordinatesOf(
  entries: readonly { dataType: DataType; baseUnit: bigint; value: number | undefined }[],
): Coordinates {
  const coordinates = { ...UNKNOWN };
  for (const { dataType: type, baseUnit, value } of entries)
    for (const field of fieldsOf(type)) coordinates[field] = entryValue(type, baseUnit, value);
  return coordinates;
}

export const bothWays = (latency: number, bandwidth: number): Coordinates => ({
  readLatency: latency,
  writeLatency: latency,
  readBandwidth: bandwidth,
  writeBandwidth: bandwidth,
});

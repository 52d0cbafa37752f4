import type { ValueOf } from '../../wire/layout.js';
import { enumeration, flags } from '../../wire/named-values.js';
import { constant, reserved, u8, u16, u32, u64, uuid } from '../../wire/scalars.js';
import { countOf, list, optional, struct } from '../../wire/struct.js';
import { defineCommand } from '../command.js';
import { capacity } from './capacity.js';

export const extent = struct({ dpa: u64, length: u64, tag: uuid, sharedSequence: u16, _reserved: reserved(6) });

/** A run of dynamic capacity. The tag is all zeros if it has none. */
export type Extent = ValueOf<typeof extent>;

export const regionBounds = { base: u64, decodeLength: capacity, length: u64, blockSize: u64 };
export const regionFlags = flags(u8, ['sanitize-on-release']);
export const capacityLimits = optional(
  struct({ extentsSupported: u32, extentsAvailable: u32, tagsSupported: u32, tagsAvailable: u32 }),
);

export const CAPACITY_EVENT_UUID = 'ca95afa7-f183-4018-8c2f-95268e101a2a';

/** The `data` of a Dynamic Capacity Event Record: CXL 3.1 §8.2.9.2.1.6. */
export const capacityEvent = struct({
  kind: constant('dynamic-capacity'),
  type: enumeration(u8, ['add', 'release', 'forced-release', 'region-updated', 'add-response', 'released']),
  valid: flags(u8, ['available']),
  host: u16,
  region: u8,
  flags: flags(u8, ['more']),
  _reserved1: reserved(2),
  extent,
  _reserved2: reserved(24),
  extentsAvailable: u32,
  tagsAvailable: u32,
});

export const dynamicRegion = struct({ ...regionBounds, dsmadHandle: u32, flags: regionFlags, _reserved: reserved(3) });

export const updatedExtent = struct({ dpa: u64, length: u64, _reserved: reserved(8) });

const extentUpdate = struct({
  _count: countOf('extents', u32),
  flags: flags(u8, ['more']),
  _reserved: reserved(3),
  extents: list(updatedExtent),
});

export const dynamicCapacityCommands = {
  getDynamicCapacityConfig: defineCommand({
    opcode: 0x4800,
    name: 'Get Dynamic Capacity Configuration',
    spec: 'CXL 3.1 §8.2.9.9.9.1',
    access: 'read',
    input: struct({ maxRegions: u8, startIndex: u8 }),
    output: struct({
      total: u8,
      _count: countOf('regions', u8),
      _reserved: reserved(6),
      regions: list(dynamicRegion),
      limits: capacityLimits,
    }),
  }),
  getDynamicCapacityExtents: defineCommand({
    opcode: 0x4801,
    name: 'Get Dynamic Capacity Extent List',
    spec: 'CXL 3.1 §8.2.9.9.9.2',
    access: 'read',
    input: struct({ maxExtents: u32, startIndex: u32 }),
    output: struct({
      _count: countOf('extents', u32),
      total: u32,
      generation: u32,
      _reserved: reserved(4),
      extents: list(extent),
    }),
  }),
  addDynamicCapacityResponse: defineCommand({
    opcode: 0x4802,
    name: 'Add Dynamic Capacity Response',
    spec: 'CXL 3.1 §8.2.9.9.9.3',
    access: 'destructive',
    input: extentUpdate,
  }),
  releaseDynamicCapacity: defineCommand({
    opcode: 0x4803,
    name: 'Release Dynamic Capacity',
    spec: 'CXL 3.1 §8.2.9.9.9.4',
    access: 'destructive',
    input: extentUpdate,
  }),
};

import { flags } from '../../wire/named-values.js';
import { reserved, u8, u16, u32, u64, uuid } from '../../wire/scalars.js';
import { countOf, list, optional, struct } from '../../wire/struct.js';
import { defineCommand } from '../command.js';
import { capacity } from './capacity.js';

const region = struct({
  base: u64,
  decodeLength: capacity,
  length: u64,
  blockSize: u64,
  dsmadHandle: u32,
  flags: flags(u8, ['sanitize-on-release']),
  _reserved: reserved(3),
});

const extentUpdate = struct({
  _count: countOf('extents', u32),
  flags: flags(u8, ['more']),
  _reserved: reserved(3),
  extents: list(struct({ dpa: u64, length: u64, _reserved: reserved(8) })),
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
      regions: list(region),
      limits: optional(
        struct({ extentsSupported: u32, extentsAvailable: u32, tagsSupported: u32, tagsAvailable: u32 }),
      ),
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
      extents: list(struct({ dpa: u64, length: u64, tag: uuid, sharedSequence: u16, _reserved: reserved(6) })),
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

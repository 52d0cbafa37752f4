// The fabric manager's commands for dynamic capacity.

import { defineCommand } from '../../mbox/command.js';
import { capacity } from '../../mbox/commands/capacity.js';
import { capacityLimits, extent, regionBounds, regionFlags } from '../../mbox/commands/dynamic-capacity.js';
import type { ValueOf } from '../../wire/layout.js';
import { bitNumbers, bits, enumeration, flags } from '../../wire/named-values.js';
import { reserved, u8, u16, u32, u64, uuid } from '../../wire/scalars.js';
import { countOf, list, struct } from '../../wire/struct.js';

export const managedRegion = struct({
  ...regionBounds,
  attributes: flags(u8, { 2: 'non-volatile', 3: 'sharable', 4: 'hardware-coherent', 5: 'dynamic', 6: 'read-only' }),
  _reserved1: reserved(3),
  flags: regionFlags,
  _reserved2: reserved(3),
});

/** A dynamic capacity region of one host, as the fabric manager sees it. */
export type ManagedRegion = ValueOf<typeof managedRegion>;

export const tagInfo = struct({
  tag: uuid,
  flags: flags(u8, ['referenced']),
  _reserved: reserved(3),
  hosts: bitNumbers(32),
  pendingHosts: bitNumbers(32),
});

/** Who has, or has been offered, the capacity with one tag. */
export type TagInfo = ValueOf<typeof tagInfo>;

const deviceInfo = struct({
  hostCount: u8,
  regionCount: u8,
  _reserved1: reserved(2),
  addPolicies: flags(u16, ['free', 'contiguous', 'prescriptive']),
  _reserved2: reserved(2),
  releasePolicies: flags(u16, ['tag', 'prescriptive']),
  sanitizeConfigurable: bitNumbers(1),
  _reserved3: reserved(1),
  totalCapacity: capacity,
  blockSizeMasks: list(u64, 8),
});

/** The reply to Get DCD Info. */
export type CapacityInfo = ValueOf<typeof deviceInfo>;

const selection = { length: u64, tag: uuid, _count: countOf('extents', u32), extents: list(extent) };
const whichTag = struct({ tag: uuid });

export const capacityManagementCommands = {
  getDcdInfo: defineCommand({
    opcode: 0x5600,
    name: 'Get DCD Info',
    spec: 'CXL 3.2 §7.6.7.6.1',
    access: 'read',
    output: deviceInfo,
  }),
  getHostRegions: defineCommand({
    opcode: 0x5601,
    name: 'Get Host DC Region Configuration',
    spec: 'CXL 3.2 §7.6.7.6.2',
    access: 'read',
    input: struct({ host: u16, maxRegions: u8, startIndex: u8 }),
    output: struct({
      host: u16,
      total: u8,
      _count: countOf('regions', u8),
      regions: list(managedRegion),
      limits: capacityLimits,
    }),
  }),
  setRegionConfig: defineCommand({
    opcode: 0x5602,
    name: 'Set DC Region Configuration',
    spec: 'CXL 3.2 §7.6.7.6.3',
    access: 'destructive',
    input: struct({ region: u8, _reserved1: reserved(3), blockSize: u64, flags: regionFlags, _reserved2: reserved(3) }),
  }),
  getHostExtents: defineCommand({
    opcode: 0x5603,
    name: 'Get DC Region Extent Lists',
    spec: 'CXL 3.2 §7.6.7.6.4',
    access: 'read',
    input: struct({ host: u16, _reserved: reserved(2), maxExtents: u32, startIndex: u32 }),
    output: struct({
      host: u16,
      _reserved1: reserved(2),
      startIndex: u32,
      _count: countOf('extents', u32),
      total: u32,
      generation: u32,
      _reserved2: reserved(4),
      extents: list(extent),
    }),
  }),
  initiateCapacityAdd: defineCommand({
    opcode: 0x5604,
    name: 'Initiate Dynamic Capacity Add',
    spec: 'CXL 3.2 §7.6.7.6.5',
    access: 'write',
    canLose: 'the privacy of what an earlier host left in that capacity',
    input: struct({
      host: u16,
      policy: enumeration(u8, ['free', 'contiguous', 'prescriptive', 'shared']),
      region: u8,
      ...selection,
    }),
  }),
  initiateCapacityRelease: defineCommand({
    opcode: 0x5605,
    name: 'Initiate Dynamic Capacity Release',
    spec: 'CXL 3.2 §7.6.7.6.6',
    access: 'destructive',
    input: struct({
      host: u16,
      how: bits(u8, { policy: [4, ['tag', 'prescriptive']], forced: 1, sanitize: 1 }),
      _reserved: reserved(1),
      ...selection,
    }),
  }),
  addCapacityReference: defineCommand({
    opcode: 0x5606,
    name: 'Dynamic Capacity Add Reference',
    spec: 'CXL 3.2 §7.6.7.6.7',
    access: 'write',
    input: whichTag,
  }),
  removeCapacityReference: defineCommand({
    opcode: 0x5607,
    name: 'Dynamic Capacity Remove Reference',
    spec: 'CXL 3.2 §7.6.7.6.8',
    access: 'destructive',
    input: whichTag,
  }),
  listCapacityTags: defineCommand({
    opcode: 0x5608,
    name: 'Dynamic Capacity List Tags',
    spec: 'CXL 3.2 §7.6.7.6.9',
    access: 'read',
    input: struct({ startIndex: u32, maxTags: u32 }),
    output: struct({
      generation: u32,
      total: u32,
      _count: countOf('tags', u32),
      valid: flags(u8, ['hosts', 'pending-hosts']),
      _reserved: reserved(3),
      tags: list(tagInfo),
    }),
  }),
};

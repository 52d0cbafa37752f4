// The commands of MLD ports, of multi-logical devices and of multi-headed ones.

import { defineCommand } from '../../mbox/command.js';
import { qosFields, qosTelemetry } from '../../mbox/commands/information.js';
import { TUNNEL_OPCODE } from '../../mbox/tunnelled.js';
import type { ValueOf } from '../../wire/layout.js';
import { bits, enumeration, flags } from '../../wire/named-values.js';
import { reserved, rest, u8, u16, u24, u32, u64 } from '../../wire/scalars.js';
import { countedBytes, countOf, list, struct } from '../../wire/struct.js';
import { configReply, configRequest, linkSpeeds, ltssm, readsOrWrites } from './switch.js';

export const ldAllocation = struct({ range1: u64, range2: u64 });
const allocationUpdate = struct({
  _count: countOf('allocations', u8),
  startLd: u8,
  _reserved: reserved(2),
  allocations: list(ldAllocation),
});

const qosControl = struct({ ...qosFields, requestCompletionBasis: u16, completionCollectionInterval: u8 });
const someLds = struct({ count: u8, startLd: u8 });
/** In 256ths. */
const fractions = struct({ _count: countOf('fractions', u8), startLd: u8, fractions: list(u8) });

export const headInfo = struct({
  port: u8,
  ...linkSpeeds,
  ltssm,
  firstLane: u8,
  flags: flags(u8, ['lanes-reversed', 'in-reset']),
});

/** One link of a multi-headed device. */
export type HeadInfo = ValueOf<typeof headInfo>;

const message = { message: countedBytes };

export const logicalDeviceCommands = {
  tunnelManagement: defineCommand({
    opcode: TUNNEL_OPCODE,
    name: 'Tunnel Management Command',
    spec: 'CXL 3.2 §7.6.7.3.1',
    access: 'destructive',
    input: struct({
      id: u8,
      target: enumeration(u8, ['port-or-ld', 'pool']),
      _size: countOf('message', u16),
      ...message,
    }),
    output: struct({ _size: countOf('message', u16), _reserved: reserved(2), ...message }),
  }),
  sendLdConfigRequest: defineCommand({
    opcode: 0x5301,
    name: 'Send LD CXL.io Configuration Request',
    spec: 'CXL 3.2 §7.6.7.3.2',
    access: 'destructive',
    input: struct({ port: u8, request: configRequest, ld: u16, _reserved: reserved(2), data: u32 }),
    accessOf: readsOrWrites,
    output: configReply,
  }),
  sendLdMemoryRequest: defineCommand({
    opcode: 0x5302,
    name: 'Send LD CXL.io Memory Request',
    spec: 'CXL 3.2 §7.6.7.3.3',
    access: 'destructive',
    // The table gives `request` two bytes, but 24 bits and the offsets of three. libcxlmi sends two.
    input: struct({
      port: u8,
      request: bits(u24, { reserved: 12, firstByteEnables: 4, lastByteEnables: 4, reserved2: 3, write: 1 }),
      ld: u16,
      length: u16,
      address: u64,
      data: rest,
    }),
    accessOf: readsOrWrites,
    output: struct({ transferred: u16, _reserved: reserved(2), data: rest }),
  }),
  getLdInfo: defineCommand({
    opcode: 0x5400,
    name: 'Get LD Info',
    spec: 'CXL 3.2 §7.6.7.4.1',
    access: 'read',
    output: struct({ memorySize: u64, ldCount: u16, qosCapabilities: qosTelemetry }),
  }),
  getLdAllocations: defineCommand({
    opcode: 0x5401,
    name: 'Get LD Allocations',
    spec: 'CXL 3.2 §7.6.7.4.2',
    access: 'read',
    input: struct({ startLd: u8, maxEntries: u8 }),
    output: struct({
      total: u8,
      granularity: enumeration(u8, ['256m', '512m', '1g']),
      startLd: u8,
      _count: countOf('allocations', u8),
      allocations: list(ldAllocation),
    }),
  }),
  setLdAllocations: defineCommand({
    opcode: 0x5402,
    name: 'Set LD Allocations',
    spec: 'CXL 3.2 §7.6.7.4.3',
    access: 'destructive',
    input: allocationUpdate,
    output: allocationUpdate,
  }),
  getMldQosControl: defineCommand({
    opcode: 0x5403,
    name: 'Get MLD QoS Control',
    spec: 'CXL 3.2 §7.6.7.4.4',
    access: 'read',
    output: qosControl,
  }),
  setMldQosControl: defineCommand({
    opcode: 0x5404,
    name: 'Set MLD QoS Control',
    spec: 'CXL 3.2 §7.6.7.4.5',
    access: 'write',
    input: qosControl,
    output: qosControl,
  }),
  getMldQosStatus: defineCommand({
    opcode: 0x5405,
    name: 'Get MLD QoS Status',
    spec: 'CXL 3.2 §7.6.7.4.6',
    access: 'read',
    output: struct({ backpressurePercent: u8 }),
  }),
  getAllocatedBandwidth: defineCommand({
    opcode: 0x5406,
    name: 'Get QoS Allocated BW',
    spec: 'CXL 3.2 §7.6.7.4.7',
    access: 'read',
    input: someLds,
    output: fractions,
  }),
  setAllocatedBandwidth: defineCommand({
    opcode: 0x5407,
    name: 'Set QoS Allocated BW',
    spec: 'CXL 3.2 §7.6.7.4.8',
    access: 'write',
    input: fractions,
    output: fractions,
  }),
  getBandwidthLimit: defineCommand({
    opcode: 0x5408,
    name: 'Get QoS BW Limit',
    spec: 'CXL 3.2 §7.6.7.4.9',
    access: 'read',
    input: someLds,
    output: fractions,
  }),
  setBandwidthLimit: defineCommand({
    opcode: 0x5409,
    name: 'Set QoS BW Limit',
    spec: 'CXL 3.2 §7.6.7.4.10',
    access: 'write',
    input: fractions,
    output: fractions,
  }),
  getMultiHeadedInfo: defineCommand({
    opcode: 0x5500,
    name: 'Get Multi-Headed Info',
    spec: 'CXL 3.2 §7.6.7.5.1',
    access: 'read',
    input: struct({ startLd: u8, maxEntries: u8 }),
    output: struct({
      ldCount: u8,
      headCount: u8,
      _reserved1: reserved(2),
      startLd: u8,
      _count: countOf('heads', u8),
      _reserved2: reserved(2),
      heads: list(u8),
    }),
  }),
  getHeadInfo: defineCommand({
    opcode: 0x5501,
    name: 'Get Head Info',
    spec: 'CXL 3.2 §7.6.7.5.2',
    access: 'read',
    input: struct({ startHead: u8, count: u8 }),
    output: struct({ _count: countOf('heads', u8), _reserved: reserved(3), heads: list(headInfo) }),
  }),
};

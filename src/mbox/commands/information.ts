// mbox/commands: one declaration for each command, by command set. This file has the general ones.
// Start at ../command.ts for what a declaration holds.
import { bits, enumeration, flags } from '../../wire/named-values.js';
import { reserved, u8, u16, u64 } from '../../wire/scalars.js';
import { struct } from '../../wire/struct.js';
import { defineCommand } from '../command.js';

/** A message size, as a power of two. */
const messageLimit = struct({ limitLog2: u8 });
const timestamp = struct({ timestamp: u64 });

export const qosTelemetry = flags(u8, ['egress-congestion', 'throughput-reduction']);
export const qosFields = {
  control: qosTelemetry,
  egressModeratePercent: u8,
  egressSeverePercent: u8,
  backpressureSampleInterval: u8,
};
const qosControl = struct(qosFields);

export const informationCommands = {
  identifyComponent: defineCommand({
    opcode: 0x0001,
    name: 'Identify Component',
    spec: 'CXL 3.1 §8.2.9.1.1',
    access: 'read',
    output: struct({
      vendorId: u16,
      deviceId: u16,
      subsystemVendorId: u16,
      subsystemId: u16,
      serial: u64,
      maxMessageSizeLog2: u8,
      componentType: enumeration(u8, { 0: 'switch', 3: 'type-3', 4: 'gfd' }),
    }),
  }),
  backgroundOperationStatus: defineCommand({
    opcode: 0x0002,
    name: 'Background Operation Status',
    spec: 'CXL 3.1 §8.2.9.1.2',
    access: 'read',
    output: struct({
      status: bits(u8, { running: 1, percent: 7 }),
      _reserved: reserved(1),
      opcode: u16,
      returnCode: u16,
      vendorStatus: u16,
    }),
  }),
  getResponseMessageLimit: defineCommand({
    opcode: 0x0003,
    name: 'Get Response Message Limit',
    spec: 'CXL 3.1 §8.2.9.1.3',
    access: 'read',
    output: messageLimit,
  }),
  setResponseMessageLimit: defineCommand({
    opcode: 0x0004,
    name: 'Set Response Message Limit',
    spec: 'CXL 3.1 §8.2.9.1.4',
    access: 'write',
    input: messageLimit,
    output: messageLimit,
  }),
  abortBackgroundOperation: defineCommand({
    opcode: 0x0005,
    name: 'Request Abort Background Operation',
    spec: 'CXL 3.1 §8.2.9.1.5',
    access: 'write',
    canLose: "another user's background work",
  }),
  getTimestamp: defineCommand({
    opcode: 0x0300,
    name: 'Get Timestamp',
    spec: 'CXL 3.1 §8.2.9.4.1',
    access: 'read',
    output: timestamp,
  }),
  setTimestamp: defineCommand({
    opcode: 0x0301,
    name: 'Set Timestamp',
    spec: 'CXL 3.1 §8.2.9.4.2',
    access: 'write',
    input: timestamp,
  }),
  getQosControl: defineCommand({
    opcode: 0x4700,
    name: 'Get SLD QoS Control',
    spec: 'CXL 3.1 §8.2.9.9.8.1',
    access: 'read',
    output: qosControl,
  }),
  setQosControl: defineCommand({
    opcode: 0x4701,
    name: 'Set SLD QoS Control',
    spec: 'CXL 3.1 §8.2.9.9.8.2',
    access: 'write',
    input: qosControl,
  }),
  getQosStatus: defineCommand({
    opcode: 0x4702,
    name: 'Get SLD QoS Status',
    spec: 'CXL 3.1 §8.2.9.9.8.3',
    access: 'read',
    output: struct({ backpressurePercent: u8 }),
  }),
};

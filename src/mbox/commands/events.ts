import { bits, enumeration, flags } from '../../wire/named-values.js';
import { reserved, u8, u16, u64 } from '../../wire/scalars.js';
import { countOf, list, optional, struct } from '../../wire/struct.js';
import { defineCommand } from '../command.js';
import { eventRecord, SEVERITIES } from './event-record.js';

/** One of the four event logs. */
export type EventLogName = (typeof SEVERITIES)[number];

const log = enumeration(u8, [...SEVERITIES, 'dynamic-capacity']);
const interrupt = bits(u8, { mode: [2, ['none', 'msi', 'firmware']], reserved: 2, messageNumber: 4 });
const policy = struct({
  info: interrupt,
  warning: interrupt,
  failure: interrupt,
  fatal: interrupt,
  dynamicCapacity: optional(interrupt),
});

const notifications = struct({
  events: flags(u16, { 0: 'info', 1: 'warning', 2: 'failure', 3: 'fatal', 4: 'dynamic-capacity', 15: 'background' }),
});

export const eventCommands = {
  getEventRecords: defineCommand({
    opcode: 0x0100,
    name: 'Get Event Records',
    spec: 'CXL 3.1 §8.2.9.2.2',
    access: 'read',
    input: struct({ log }),
    output: struct({
      flags: flags(u8, ['overflow', 'more']),
      _reserved1: reserved(1),
      overflowCount: u16,
      firstOverflow: u64,
      lastOverflow: u64,
      _count: countOf('records', u16),
      _reserved2: reserved(10),
      records: list(eventRecord),
    }),
  }),
  clearEventRecords: defineCommand({
    opcode: 0x0101,
    name: 'Clear Event Records',
    spec: 'CXL 3.1 §8.2.9.2.3',
    access: 'destructive',
    input: struct({
      log,
      flags: flags(u8, ['all']),
      _count: countOf('handles', u8),
      _reserved: reserved(3),
      handles: list(u16),
    }),
  }),
  getEventInterruptPolicy: defineCommand({
    opcode: 0x0102,
    name: 'Get Event Interrupt Policy',
    spec: 'CXL 3.1 §8.2.9.2.4',
    access: 'read',
    output: policy,
  }),
  setEventInterruptPolicy: defineCommand({
    opcode: 0x0103,
    name: 'Set Event Interrupt Policy',
    spec: 'CXL 3.1 §8.2.9.2.5',
    access: 'write',
    canLose: 'the event interrupts that the driver or the firmware waits for',
    input: policy,
  }),
  getMctpEventInterruptPolicy: defineCommand({
    opcode: 0x0104,
    name: 'Get MCTP Event Interrupt Policy',
    spec: 'CXL 3.1 §8.2.9.2.6',
    access: 'read',
    output: notifications,
  }),
  setMctpEventInterruptPolicy: defineCommand({
    opcode: 0x0105,
    name: 'Set MCTP Event Interrupt Policy',
    spec: 'CXL 3.1 §8.2.9.2.7',
    access: 'write',
    canLose: 'the notifications that another manager waits for',
    input: notifications,
    // The specification has this reply, and libcxlmi expects none.
    output: optional(notifications),
  }),
  eventNotification: defineCommand({
    // Only a component sends this one.
    opcode: 0x0106,
    name: 'Event Notification',
    spec: 'CXL 3.1 §8.2.9.2.8',
    access: 'write',
    input: notifications,
  }),
};

import { CAPACITY_UNIT } from '../../base/size.js';
import type { ValueOf } from '../../wire/layout.js';
import { flags, scaled } from '../../wire/named-values.js';
import { reserved, rest, text, u8, u16, u24, u32, u64 } from '../../wire/scalars.js';
import { optional, struct } from '../../wire/struct.js';
import { defineCommand } from '../command.js';

export const capacity = scaled(u64, CAPACITY_UNIT);

const identity = struct({
  firmwareRevision: text(16),
  totalCapacity: capacity,
  volatileCapacity: capacity,
  persistentCapacity: capacity,
  partitionAlignment: capacity,
  infoLogSize: u16,
  warningLogSize: u16,
  failureLogSize: u16,
  fatalLogSize: u16,
  labelSize: u32,
  poisonListLimit: u24,
  injectPoisonLimit: u16,
  poisonCapabilities: flags(u8, ['injects-persistent', 'scans']),
  qosCapabilities: flags(u8, ['egress-congestion', 'throughput-reduction']),
  dynamicCapacityLogSize: optional(u16),
});

const partitionInfo = struct({
  activeVolatile: capacity,
  activePersistent: capacity,
  nextVolatile: capacity,
  nextPersistent: capacity,
});

/** The reply to Identify Memory Device. Capacities are in bytes. */
export type Identity = ValueOf<typeof identity>;
/** The reply to Get Partition Info, in bytes. */
export type PartitionInfo = ValueOf<typeof partitionInfo>;

export const capacityCommands = {
  identify: defineCommand({
    opcode: 0x4000,
    name: 'Identify Memory Device',
    spec: 'CXL 3.1 §8.2.9.9.1.1',
    access: 'read',
    output: identity,
  }),
  getPartitionInfo: defineCommand({
    opcode: 0x4100,
    name: 'Get Partition Info',
    spec: 'CXL 3.1 §8.2.9.9.2.1',
    access: 'read',
    output: partitionInfo,
  }),
  setPartitionInfo: defineCommand({
    opcode: 0x4101,
    name: 'Set Partition Info',
    spec: 'CXL 3.1 §8.2.9.9.2.2',
    access: 'destructive',
    // Linux's ioctl insists on a tenth byte, which its own struct does not have.
    input: struct({ volatileCapacity: capacity, flags: flags(u8, ['immediate']), padding: optional(u8) }),
  }),
  getLsa: defineCommand({
    opcode: 0x4102,
    name: 'Get LSA',
    spec: 'CXL 3.1 §8.2.9.9.2.3',
    access: 'read',
    input: struct({ offset: u32, length: u32 }),
    output: struct({ data: rest }),
    replySize: ({ length }) => length,
  }),
  setLsa: defineCommand({
    opcode: 0x4103,
    name: 'Set LSA',
    spec: 'CXL 3.1 §8.2.9.9.2.4',
    access: 'destructive',
    input: struct({ offset: u32, _reserved: reserved(4), data: rest }),
  }),
};

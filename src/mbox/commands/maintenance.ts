// Perform Maintenance, and the features that describe scrubbing and repair.

import { bits, enumeration, flags } from '../../wire/named-values.js';
import { reserved, rest, u8, u16, u24, u64 } from '../../wire/scalars.js';
import { list, struct } from '../../wire/struct.js';
import { defineCommand } from '../command.js';
import { dramLocation } from './event-record.js';

/** The UUIDs of the features that Linux drives itself, through EDAC. */
export const FeatureId = {
  PatrolScrub: '96dad7d6-fde8-482b-a733-75774e06db8a',
  ErrorCheckScrub: 'e5b13f22-2328-4a14-b8ba-b9691e893386',
  SoftPostPackageRepair: '892ba475-fad8-474e-9d3e-692c917568bb',
  HardPostPackageRepair: '80ea4521-786f-4127-afb1-ec7459fb0e24',
  CachelineSparing: '96c33386-91dd-44c7-9ecb-fdaf6503bac4',
  RowSparing: '450ebf67-b135-4f97-a498-c2d57f279bed',
  BankSparing: '78b79636-90ac-4b64-a4ef-faac5d18a863',
  RankSparing: '34dbaff5-0552-4281-8f76-da0b5e7a76a7',
} as const;

/** How much memory a spare replaces. */
export type SparingScope = 'cacheline' | 'row' | 'bank' | 'rank';

/** In the order of their subclasses. */
export const SPARING_FEATURES: Readonly<Record<SparingScope, string>> = {
  cacheline: FeatureId.CachelineSparing,
  row: FeatureId.RowSparing,
  bank: FeatureId.BankSparing,
  rank: FeatureId.RankSparing,
};

const scrubFlags = flags(u8, ['enabled']);
export const patrolScrub = struct({
  capabilities: flags(u8, ['cycle-changeable', 'real-time-reporting']),
  cycleHours: u8,
  minCycleHours: u8,
  flags: scrubFlags,
});
export const patrolScrubSetting = struct({ cycleHours: u8, flags: scrubFlags });

/** The errors in a Gibit at which a row is reported, by their encoding. */
export const ECS_THRESHOLDS: Readonly<Record<number, number>> = { 3: 256, 4: 1024, 5: 4096 };
const ecsLog = bits(u8, { entries: [2, ['per-dram', 'per-unit']] });
const ecsConfig = bits(u16, { thresholdCode: 3, counts: [1, ['rows', 'codewords']], resetCounter: 1 });
/** A unit is a field-replaceable one, such as a DIMM. */
export const errorCheckScrub = struct({
  log: ecsLog,
  units: list(struct({ capabilities: flags(u8, ['real-time-reporting']), config: ecsConfig, flags: u8 })),
});
export const errorCheckScrubSetting = struct({ log: ecsLog, units: list(ecsConfig) });

const operationClass = enumeration(u8, ['none', 'post-package-repair', 'sparing', 'built-in-test']);
const mode = flags(u16, ['device-initiated']);
const repairMode = flags(u8, ['sparing-events', 'at-boot']);
const operation = {
  maxLatency: u8,
  capabilities: flags(u16, ['device-initiated']),
  mode,
  class: operationClass,
  subclass: u8,
  _reserved: reserved(9),
};
export const repairFeature = struct({
  ...operation,
  flags: flags(u8, ['dpa', 'nibble-mask', 'sparing-events', 'at-boot']),
  restrictions: flags(u16, { 0: 'media-inaccessible', 2: 'data-lost' }),
  repairMode,
});
export const repairSetting = struct({ mode, repairMode });
export const sparingFeature = struct({
  ...operation,
  _reserved2: reserved(1),
  restrictions: flags(u16, ['unsafe-in-use', 'hard', 'soft']),
});

export const repairParameters = struct({ flags: flags(u8, ['query']), dpa: u64, nibbleMask: u24 });
export const sparingParameters = struct({
  flags: flags(u8, ['query', 'hard', 'sub-channel', 'nibble']),
  ...dramLocation,
  subChannel: u8,
});

export const maintenanceCommands = {
  performMaintenance: defineCommand({
    opcode: 0x0600,
    name: 'Perform Maintenance',
    spec: 'CXL 3.1 §8.2.9.7.1',
    access: 'destructive',
    input: struct({ class: operationClass, subclass: u8, parameters: rest }),
  }),
};

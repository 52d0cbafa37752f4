import { keysOf } from '../../base/collections.js';
import { isRecord } from '../../base/text.js';
import type { Flags, Layout, ValueOf } from '../../wire/layout.js';
import { enumeration, flags, flagsOf, mapped, maskOf, packed } from '../../wire/named-values.js';
import { bytes, constant, misfit, reserved, u8, u16, u24, u64, uuid } from '../../wire/scalars.js';
import { struct, union } from '../../wire/struct.js';
import { healthInfo } from './health.js';

export const EVENT_UUIDS = {
  'general-media': 'fbcd0a77-c260-417f-85a9-088b1621eba6',
  dram: '601dcbb3-9c06-4eab-b8af-4e9bfb5c9624',
  'memory-module': 'fe927475-dd59-4339-a586-79bab113b774',
} as const;

export const SEVERITIES = ['info', 'warning', 'failure', 'fatal'] as const;

const RECORD_FLAGS = {
  2: 'permanent',
  3: 'maintenance-needed',
  4: 'performance-degraded',
  5: 'replacement-needed',
  6: 'maintenance-subclass-valid',
  7: 'logical-device-id-valid',
  8: 'head-id-valid',
} as const;
const ADDRESS_FLAGS = ['volatile', 'not-repairable'] as const;

/** The severity is the two lowest bits of the flags. */
const status = packed(
  mapped(
    u24,
    (value) => ({
      severity: SEVERITIES[value & 3] ?? 'info',
      flags: flagsOf(RECORD_FLAGS, value & ~3),
    }),
    (value) => {
      const severity = isRecord(value) ? Array.from<unknown>(SEVERITIES).indexOf(value.severity) : -1;
      if (!isRecord(value) || severity < 0) throw misfit('an object with a severity and flags', value);
      return maskOf(RECORD_FLAGS, value.flags) | severity;
    },
  ),
  [
    { name: 'severity', kind: 'number', shift: 0, width: 2, names: SEVERITIES },
    { name: 'flags', kind: 'flags', shift: 2, width: 22, names: RECORD_FLAGS },
  ],
);

/** Addresses are 64-byte aligned, and their six lowest bits hold flags. */
const address = packed(
  mapped(
    u64,
    (value): { dpa: bigint; flags: Flags<(typeof ADDRESS_FLAGS)[number]> } => ({
      dpa: value & ~63n,
      flags: flagsOf(ADDRESS_FLAGS, Number(value & 63n)),
    }),
    (value) => {
      if (!isRecord(value) || typeof value.dpa !== 'bigint' || value.dpa % 64n !== 0n)
        throw misfit('an object with a 64-byte aligned dpa and flags', value);
      return value.dpa | BigInt(maskOf(ADDRESS_FLAGS, value.flags));
    },
  ),
  [
    { name: 'flags', kind: 'flags', shift: 0, width: 6, names: ADDRESS_FLAGS },
    { name: 'dpa', kind: 'address', shift: 6, width: 58 },
  ],
);

const header = {
  uuid,
  length: u8,
  status,
  handle: u16,
  relatedHandle: u16,
  timestamp: u64,
  maintenanceClass: u8,
  maintenanceSubclass: u8,
  logicalDeviceId: u16,
  headId: u8,
  _reserved: reserved(11),
};

const descriptor = flags(u8, ['uncorrectable', 'threshold', 'poison-list-overflow']);
const transaction = enumeration(u8, [
  'unknown',
  'host-read',
  'host-write',
  'host-scan-media',
  'host-inject-poison',
  'internal-scrub',
  'internal-management',
]);

export const dramLocation = { channel: u8, rank: u8, nibbleMask: u24, bankGroup: u8, bank: u8, row: u24, column: u16 };

// `tail` is reserved in CXL 3.0. event-details.ts reads what CXL 3.1 put there.
export const EVENT_LAYOUTS = {
  'general-media': struct({
    kind: constant('general-media'),
    ...header,
    address,
    descriptor,
    type: enumeration(u8, ['ecc-error', 'invalid-address', 'data-path-error']),
    transaction,
    valid: flags(u16, ['channel', 'rank', 'device', 'component', 'component-format']),
    channel: u8,
    rank: u8,
    device: u24,
    componentId: bytes(16),
    tail: bytes(46),
  }),
  dram: struct({
    kind: constant('dram'),
    ...header,
    address,
    descriptor,
    type: enumeration(u8, ['ecc-error', 'scrub-ecc-error', 'invalid-address', 'data-path-error']),
    transaction,
    valid: flags(u16, [
      'channel',
      'rank',
      'nibble',
      'bank-group',
      'bank',
      'row',
      'column',
      'correction-mask',
      'component',
      'component-format',
      'sub-channel',
    ]),
    ...dramLocation,
    correctionMask: bytes(32),
    tail: bytes(23),
  }),
  'memory-module': struct({
    kind: constant('memory-module'),
    ...header,
    type: enumeration(u8, [
      'health-status-change',
      'media-status-change',
      'life-used-change',
      'temperature-change',
      'data-path-error',
      'lsa-error',
    ]),
    health: healthInfo,
    tail: bytes(61),
  }),
  generic: struct({ kind: constant('generic'), ...header, data: bytes(80) }),
};

/** A record of an event log. A record of an unknown UUID is `generic`. */
export type EventRecord = ValueOf<(typeof EVENT_LAYOUTS)[keyof typeof EVENT_LAYOUTS]>;

const KNOWN = keysOf(EVENT_UUIDS).map((kind) => ({
  id: uuid.encode(EVENT_UUIDS[kind]),
  layout: EVENT_LAYOUTS[kind],
}));

function layoutAt(payload: Uint8Array, offset: number): Layout<EventRecord> {
  for (const { id, layout } of KNOWN) {
    let same = 0;
    while (same < 16 && payload[offset + same] === id[same]) same++;
    if (same === 16) return layout;
  }
  return EVENT_LAYOUTS.generic;
}

/** The 128 bytes of one event record. */
export const eventRecord: Layout<EventRecord> = union<EventRecord>(
  128,
  layoutAt,
  (value) => {
    const kind = isRecord(value) ? String(value.kind) : '';
    if (!Object.hasOwn(EVENT_LAYOUTS, kind))
      throw misfit(`an event record whose kind is one of ${Object.keys(EVENT_LAYOUTS).join(', ')}`, value);
    return EVENT_LAYOUTS[kind as EventRecord['kind']];
  },
  EVENT_LAYOUTS,
  EVENT_UUIDS,
);

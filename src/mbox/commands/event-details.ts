// What CXL 3.1 put into the bytes of an event record that were reserved before.
import type { ValueOf } from '../../wire/layout.js';
import { enumeration, flags, type Names } from '../../wire/named-values.js';
import { bytes, constant, reserved, u8, u16, u24 } from '../../wire/scalars.js';
import { struct } from '../../wire/struct.js';
import { CAPACITY_EVENT_UUID, capacityEvent } from './dynamic-capacity.js';
import type { EventRecord } from './event-record.js';
import { dramLocation } from './event-record.js';

export const SPARING_EVENT_UUID = 'e71f3a40-2d29-4092-8a39-4d1c966c7c65';

const counter = {
  thresholdFlags: flags(u8, ['multiple-components', 'threshold-exceeded']),
  correctedErrors: u24,
  subType: enumeration(u8, [
    'not-reported',
    'internal-data-path',
    'link-command-training',
    'link-control-training',
    'link-data-training',
    'link-crc',
  ]),
};

export const DETAIL_LAYOUTS = {
  'general-media': struct({ kind: constant('general-media'), ...counter }),
  dram: struct({ kind: constant('dram'), componentId: bytes(16), subChannel: u8, ...counter }),
  'memory-module': struct({
    kind: constant('memory-module'),
    valid: flags(u16, ['component', 'component-format']),
    componentId: bytes(16),
    subType: enumeration(u8, [
      'not-reported',
      'invalid-config-data',
      'unsupported-config-data',
      'unsupported-media-unit',
    ]),
  }),
  sparing: struct({
    kind: constant('sparing'),
    _reserved: reserved(2),
    flags: flags(u8, ['query', 'hard', 'device-initiated']),
    result: u8,
    valid: flags(u16, [
      'channel',
      'rank',
      'nibble',
      'bank-group',
      'bank',
      'row',
      'column',
      'component',
      'component-format',
      'sub-channel',
    ]),
    _reserved2: reserved(6),
    sparesLeft: u16,
    ...dramLocation,
    componentId: bytes(16),
    subChannel: u8,
  }),
  'dynamic-capacity': capacityEvent,
};

const BY_UUID = new Map<string, 'sparing' | 'dynamic-capacity'>([
  [SPARING_EVENT_UUID, 'sparing'],
  [CAPACITY_EVENT_UUID, 'dynamic-capacity'],
]);

// A record keeps these values as numbers, which programs compare with.
const LATER_TRANSACTIONS = { 7: 'internal-error-check-scrub', 8: 'media-initialization' };
const LATER_TYPES = {
  'general-media': { 3: 'te-state-violation', 4: 'scrub-ecc-error', 5: 'counter-expired', 6: 'ckid-violation' },
  dram: { 4: 'te-state-violation', 5: 'counter-expired', 6: 'ckid-violation' },
  'memory-module': { 6: 'sideband-bus-error', 7: 'media-unit-error', 8: 'power-management-fault' },
};

/** The fields of CXL 3.1, and again those of the record for which it named more values. */
export type EventDetails = ValueOf<(typeof DETAIL_LAYOUTS)[keyof typeof DETAIL_LAYOUTS]> & {
  readonly recordFlags: readonly string[];
  readonly type?: string | number;
  readonly transaction?: string | number;
  readonly valid?: readonly string[];
};

const named = (names: Names<string>, value: string | number): string | number =>
  typeof value === 'number' ? (names[value] ?? value) : value;

/**
 * Reads a record's `tail`, or the `data` of a memory sparing or dynamic capacity record, whose kind is `generic`.
 * Undefined for another generic one. An earlier device leaves these bytes 0.
 */
export function eventDetails(record: EventRecord): EventDetails | undefined {
  const recordFlags = record.status.flags;
  if (record.kind === 'generic') {
    const kind = BY_UUID.get(record.uuid);
    return kind && { ...DETAIL_LAYOUTS[kind].decode(record.data), recordFlags };
  }
  const common = { recordFlags, type: named(LATER_TYPES[record.kind], record.type) };
  if (record.kind === 'memory-module') return { ...DETAIL_LAYOUTS[record.kind].decode(record.tail), ...common };
  return {
    ...DETAIL_LAYOUTS[record.kind].decode(record.tail),
    ...common,
    transaction: named(LATER_TRANSACTIONS, record.transaction),
    valid: record.valid,
  };
}

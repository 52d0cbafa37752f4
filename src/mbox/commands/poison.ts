import { isRecord } from '../../base/text.js';
import type { ValueOf } from '../../wire/layout.js';
import { flags, flagsOf, mapped, maskOf, type Names, numberOf, packed, scaled } from '../../wire/named-values.js';
import { bytes, misfit, reserved, u8, u16, u32, u64 } from '../../wire/scalars.js';
import { coerce } from '../../wire/schema.js';
import { countOf, list, optional, struct } from '../../wire/struct.js';
import { defineCommand } from '../command.js';

/** Poison is tracked in lines of this many bytes. */
export const POISON_LINE = 64;

/** Where poison came from. */
export type PoisonSource = 'unknown' | 'external' | 'internal' | 'injected' | 'vendor';
const SOURCES: Names<PoisonSource> = { 0: 'unknown', 1: 'external', 2: 'internal', 3: 'injected', 7: 'vendor' };

/** A poisoned range of device addresses. */
export interface MediaError {
  readonly dpa: bigint;
  /** In bytes. */
  readonly length: bigint;
  readonly source: PoisonSource | number;
}

const LINE_ADDRESS = { name: 'dpa', kind: 'address', shift: 6, width: 58 } as const;

export const mediaError = packed(
  mapped(
    struct({ address: u64, length: scaled(u32, 64n), _reserved: reserved(4) }),
    ({ address, length }): MediaError => ({
      dpa: address & ~63n,
      length,
      source: SOURCES[Number(address & 7n)] ?? Number(address & 7n),
    }),
    (value) => {
      if (!isRecord(value) || typeof value.dpa !== 'bigint' || value.dpa % 64n !== 0n)
        throw misfit('an object with a 64-byte aligned dpa', value);
      const source = numberOf(SOURCES, value.source);
      if ((source & 7) !== source) throw misfit('an object whose source is 0 to 7', source);
      return { address: value.dpa | BigInt(source), length: value.length as bigint };
    },
  ),
  [{ name: 'source', kind: 'number', shift: 0, width: 3, names: SOURCES }, LINE_ADDRESS],
  'address',
);

const range = { dpa: u64, length: scaled(u64, 64n) };

const LIST_FLAGS = ['restart'] as const;
const listFields = struct({ ...range, flags: optional(flags(u8, LIST_FLAGS)) });

/** The flags travel in the six lowest bits of the address, and are left out if none is set. */
const listRequest = packed(
  mapped(
    struct(range),
    ({ dpa, length }): ValueOf<typeof listFields> => ({
      dpa: dpa & ~63n,
      length,
      ...(dpa % 64n !== 0n && { flags: flagsOf(LIST_FLAGS, Number(dpa % 64n)) }),
    }),
    (value) => {
      // Going through the plain fields first lets an error name the one that is wrong.
      const { dpa, length, flags = [] } = listFields.decode(listFields.encode(value as ValueOf<typeof listFields>));
      const mask = maskOf(LIST_FLAGS, flags);
      if (mask > 63) throw misfit('an object whose flags are among bits 0 to 5', flags);
      return { dpa: dpa | BigInt(mask), length };
    },
    (value) => coerce(listFields, value),
  ),
  [{ name: 'flags', kind: 'flags', shift: 0, width: 6, names: LIST_FLAGS }, LINE_ADDRESS],
  'dpa',
);

export const poisonCommands = {
  getPoisonList: defineCommand({
    opcode: 0x4300,
    name: 'Get Poison List',
    spec: 'CXL 3.1 §8.2.9.9.4.1',
    access: 'read',
    input: listRequest,
    output: struct({
      flags: flags(u8, ['more', 'overflow', 'scanning', 'restarted']),
      _reserved1: reserved(1),
      overflowTimestamp: u64,
      _count: countOf('records', u16),
      _reserved2: reserved(20),
      records: list(mediaError),
    }),
  }),
  injectPoison: defineCommand({
    opcode: 0x4301,
    name: 'Inject Poison',
    spec: 'CXL 3.1 §8.2.9.9.4.2',
    access: 'destructive',
    input: struct({ dpa: u64 }),
  }),
  clearPoison: defineCommand({
    opcode: 0x4302,
    name: 'Clear Poison',
    spec: 'CXL 3.1 §8.2.9.9.4.3',
    access: 'destructive',
    input: struct({ dpa: u64, data: bytes(POISON_LINE) }),
  }),
  getScanMediaCapabilities: defineCommand({
    opcode: 0x4303,
    name: 'Get Scan Media Capabilities',
    spec: 'CXL 3.1 §8.2.9.9.4.4',
    access: 'read',
    input: struct(range),
    output: struct({ estimatedMs: u32 }),
  }),
  scanMedia: defineCommand({
    opcode: 0x4304,
    name: 'Scan Media',
    spec: 'CXL 3.1 §8.2.9.9.4.5',
    access: 'write',
    canLose: 'the unread results of an earlier scan',
    input: struct({ ...range, flags: flags(u8, ['no-event-log']) }),
  }),
  getScanMediaResults: defineCommand({
    // Reading the results consumes them.
    opcode: 0x4305,
    name: 'Get Scan Media Results',
    spec: 'CXL 3.1 §8.2.9.9.4.6',
    access: 'write',
    canLose: 'the results, for whoever started the scan',
    output: struct({
      restartDpa: u64,
      restartLength: scaled(u64, 64n),
      flags: flags(u8, ['more', 'stopped-early']),
      _reserved1: reserved(1),
      _count: countOf('records', u16),
      _reserved2: reserved(12),
      records: list(mediaError),
    }),
  }),
};

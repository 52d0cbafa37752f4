import type { ValueOf } from '../../wire/layout.js';
import { bits, enumeration, flags } from '../../wire/named-values.js';
import { reserved, rest, u8, u16, u32, uuid } from '../../wire/scalars.js';
import { countOf, list, struct } from '../../wire/struct.js';
import { defineCommand } from '../command.js';
import { effects } from './logs.js';

export const featureEntry = struct({
  uuid,
  index: u16,
  getSize: u16,
  setSize: u16,
  attributes: flags(u32, {
    0: 'changeable',
    // Bits 1 to 3 are a number: the deepest reset that the value outlasts, from 0 for none to 4 for a cold one.
    4: 'persists-across-firmware-update',
    5: 'default-selection',
    6: 'saved-selection',
  }),
  getVersion: u8,
  setVersion: u8,
  setEffects: effects,
  _reserved: reserved(18),
});

/** What a device says of one of its features. */
export type FeatureEntry = ValueOf<typeof featureEntry>;

const PERSISTENCE_BITS = ['bit1', 'bit2', 'bit3'] as const;

/** The deepest reset that a feature's value outlasts, from 0 for none to 4 for a cold one. */
export const persistenceOf = ({ attributes }: FeatureEntry): number =>
  PERSISTENCE_BITS.reduce((depth, bit, place) => depth + (attributes.includes(bit) ? 1 << place : 0), 0);

/** In Set Feature, this stands for the feature whose transfer is under way. */
export const CURRENT_FEATURE = 'ffffffff-ffff-ffff-ffff-ffffffffffff';
/** This project's own feature: bytes for the host to keep, which mean nothing to the device. */
export const SCRATCH_FEATURE = '6c1f3a52-8d0e-4b7a-9e43-0f5c2d7b81a6';

export const featureCommands = {
  getSupportedFeatures: defineCommand({
    opcode: 0x0500,
    name: 'Get Supported Features',
    spec: 'CXL 3.1 §8.2.9.6.1',
    access: 'read',
    input: struct({ length: u32, startIndex: u16, _reserved: reserved(2) }),
    output: struct({
      _count: countOf('features', u16),
      total: u16,
      _reserved: reserved(4),
      features: list(featureEntry),
    }),
  }),
  getFeature: defineCommand({
    opcode: 0x0501,
    name: 'Get Feature',
    spec: 'CXL 3.1 §8.2.9.6.2',
    access: 'read',
    input: struct({ uuid, offset: u16, length: u16, selection: enumeration(u8, ['current', 'default', 'saved']) }),
    output: struct({ data: rest }),
    replySize: ({ length }) => length,
  }),
  setFeature: defineCommand({
    opcode: 0x0502,
    name: 'Set Feature',
    spec: 'CXL 3.1 §8.2.9.6.3',
    access: 'destructive',
    input: struct({
      uuid,
      transfer: bits(u32, { action: [3, ['full', 'initiate', 'continue', 'finish', 'abort']], save: 1 }),
      offset: u16,
      version: u8,
      _reserved: reserved(9),
      data: rest,
    }),
  }),
};

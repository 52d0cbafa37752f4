import { bits, enumeration, flags, scaled } from '../../wire/named-values.js';
import { reserved, rest, text, u8, u32 } from '../../wire/scalars.js';
import { list, struct } from '../../wire/struct.js';
import { defineCommand } from '../command.js';

/** Each part of an image starts at a multiple of this. */
export const FIRMWARE_ALIGNMENT = 128;

export const firmwareCommands = {
  getFirmwareInfo: defineCommand({
    opcode: 0x0200,
    name: 'Get FW Info',
    spec: 'CXL 3.1 §8.2.9.3.1',
    access: 'read',
    output: struct({
      slotCount: u8,
      slots: bits(u8, { active: 3, staged: 3 }),
      capabilities: flags(u8, ['online-activation']),
      _reserved: reserved(13),
      revisions: list(text(16), 4),
    }),
  }),
  transferFirmware: defineCommand({
    opcode: 0x0201,
    name: 'Transfer FW',
    spec: 'CXL 3.1 §8.2.9.3.2',
    access: 'destructive',
    input: struct({
      action: enumeration(u8, ['full', 'initiate', 'continue', 'end', 'abort']),
      slot: u8,
      _reserved1: reserved(2),
      offset: scaled(u32, BigInt(FIRMWARE_ALIGNMENT)),
      _reserved2: reserved(120),
      data: rest,
    }),
  }),
  activateFirmware: defineCommand({
    opcode: 0x0202,
    name: 'Activate FW',
    spec: 'CXL 3.1 §8.2.9.3.3',
    access: 'destructive',
    input: struct({ action: enumeration(u8, ['online', 'on-reset']), slot: u8 }),
  }),
};

import type { ValueOf } from '../../wire/layout.js';
import { enumeration, flags } from '../../wire/named-values.js';
import { bytes, reserved, rest, u8, u16, u32, u64 } from '../../wire/scalars.js';
import { countOf, list, optional, struct } from '../../wire/struct.js';
import { defineCommand } from '../command.js';

export const PASSPHRASE_SIZE = 32;

const state = flags(u32, [
  'user-passphrase-set',
  'master-passphrase-set',
  'locked',
  'frozen',
  'user-attempts-exhausted',
  'master-attempts-exhausted',
]);

/** The flags of Get Security State. */
export type SecurityFlags = ValueOf<typeof state>;

const passphrase = bytes(PASSPHRASE_SIZE);
const header = { type: enumeration(u8, ['master', 'user']), _reserved: reserved(31) };
const withPassphrase = { access: 'destructive', secret: true } as const;

const mediaOperation = enumeration(u16, { 0: 'discovery', 1: 'sanitize', 257: 'zero' });
const protocol = { protocol: u8, specific: u16, _reserved: reserved(5) };

export const securityCommands = {
  sanitize: defineCommand({ opcode: 0x4400, name: 'Sanitize', spec: 'CXL 3.1 §8.2.9.9.5.1', access: 'destructive' }),
  secureErase: defineCommand({
    opcode: 0x4401,
    name: 'Secure Erase',
    spec: 'CXL 3.1 §8.2.9.9.5.2',
    access: 'destructive',
  }),
  mediaOperation: defineCommand({
    opcode: 0x4402,
    name: 'Media Operation',
    spec: 'CXL 3.1 §8.2.9.9.5.3',
    access: 'destructive',
    input: struct({
      operation: mediaOperation,
      _reserved: reserved(2),
      _count: countOf('ranges', u32),
      ranges: list(struct({ dpa: u64, length: u64 })),
      discovery: optional(struct({ startIndex: u16, maxEntries: u16 })),
    }),
    accessOf: ({ operation }) => (operation === 'discovery' ? 'read' : 'destructive'),
    output: optional(
      struct({ granularity: u64, total: u16, _count: countOf('operations', u16), operations: list(mediaOperation) }),
    ),
  }),
  getSecurityState: defineCommand({
    opcode: 0x4500,
    name: 'Get Security State',
    spec: 'CXL 3.1 §8.2.9.9.6.1',
    access: 'read',
    output: struct({ state }),
  }),
  setPassphrase: defineCommand({
    opcode: 0x4501,
    name: 'Set Passphrase',
    spec: 'CXL 3.1 §8.2.9.9.6.2',
    ...withPassphrase,
    input: struct({ ...header, current: passphrase, passphrase }),
  }),
  disablePassphrase: defineCommand({
    opcode: 0x4502,
    name: 'Disable Passphrase',
    spec: 'CXL 3.1 §8.2.9.9.6.3',
    ...withPassphrase,
    input: struct({ ...header, passphrase }),
  }),
  unlock: defineCommand({
    opcode: 0x4503,
    name: 'Unlock',
    spec: 'CXL 3.1 §8.2.9.9.6.4',
    access: 'write',
    canLose: 'a passphrase attempt',
    secret: true,
    input: struct({ passphrase }),
  }),
  freezeSecurityState: defineCommand({
    opcode: 0x4504,
    name: 'Freeze Security State',
    spec: 'CXL 3.1 §8.2.9.9.6.5',
    access: 'destructive',
  }),
  passphraseSecureErase: defineCommand({
    opcode: 0x4505,
    name: 'Passphrase Secure Erase',
    spec: 'CXL 3.1 §8.2.9.9.6.6',
    ...withPassphrase,
    input: struct({ ...header, passphrase }),
  }),
  securitySend: defineCommand({
    opcode: 0x4600,
    name: 'Security Send',
    spec: 'CXL 3.1 §8.2.9.9.7.1',
    ...withPassphrase,
    input: struct({ ...protocol, data: rest }),
  }),
  securityReceive: defineCommand({
    opcode: 0x4601,
    name: 'Security Receive',
    spec: 'CXL 3.1 §8.2.9.9.7.2',
    access: 'write',
    canLose: "the result of another user's Security Send",
    input: struct(protocol),
    output: struct({ data: rest }),
  }),
};

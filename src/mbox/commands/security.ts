import type { ValueOf } from '../../wire/layout.js';
import { enumeration, flags } from '../../wire/named-values.js';
import { bytes, reserved, u8, u32 } from '../../wire/scalars.js';
import { struct } from '../../wire/struct.js';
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

export const securityCommands = {
  sanitize: defineCommand({ opcode: 0x4400, name: 'Sanitize', spec: 'CXL 3.1 §8.2.9.9.5.1', access: 'destructive' }),
  secureErase: defineCommand({
    opcode: 0x4401,
    name: 'Secure Erase',
    spec: 'CXL 3.1 §8.2.9.9.5.2',
    access: 'destructive',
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
};

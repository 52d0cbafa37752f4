import type { ValueOf } from '../../wire/layout.js';
import { flags } from '../../wire/named-values.js';
import { reserved, rest, u8, u16, u32, uuid } from '../../wire/scalars.js';
import { countOf, list, struct } from '../../wire/struct.js';
import { defineCommand } from '../command.js';

/** The UUIDs of the logs that the specification defines. */
export const LogId = {
  CommandEffects: '0da9c0b5-bf41-4b78-8f79-96b1623b3f17',
  VendorDebug: '5e1819d9-11a9-400c-811f-d60719403d86',
  ComponentStateDump: 'b3fab4cf-01b6-4332-943e-5e9962f23567',
  ErrorCheckScrub: 'f1720d60-a7a9-4306-a003-11948f9e077c',
  MediaTestCapability: 'e6dfa32c-d13e-4a5c-8ca8-99bebbf731a4',
  MediaTestResultsShort: '2c255522-8ce4-11ec-b909-0242ac120002',
  MediaTestResultsLong: 'c1fe0b3e-7a00-448e-a24e-a6aabbfe587a',
} as const;

export const effects = flags(u16, [
  'config-change-after-cold-reset',
  'immediate-config-change',
  'immediate-data-change',
  'immediate-policy-change',
  'immediate-log-change',
  'security-state-change',
  'background-operation',
  'secondary-mailbox',
  'abortable',
  // The last two count only with this one.
  'reset-effects-valid',
  'config-change-after-conventional-reset',
  'config-change-after-cxl-reset',
]);

/** What the Command Effects Log says that a command does. */
export type CommandEffects = ValueOf<typeof effects>;

export const commandEffectsLog = list(struct({ opcode: u16, effects }));

const logs = list(struct({ uuid, size: u32 }));
const whichLog = struct({ uuid });

export const logCommands = {
  getSupportedLogs: defineCommand({
    opcode: 0x0400,
    name: 'Get Supported Logs',
    spec: 'CXL 3.1 §8.2.9.5.1',
    access: 'read',
    output: struct({ _count: countOf('logs', u16), _reserved: reserved(6), logs }),
  }),
  getLog: defineCommand({
    opcode: 0x0401,
    name: 'Get Log',
    spec: 'CXL 3.1 §8.2.9.5.2',
    access: 'read',
    input: struct({ uuid, offset: u32, length: u32 }),
    output: struct({ data: rest }),
    replySize: ({ length }) => length,
  }),
  getLogCapabilities: defineCommand({
    opcode: 0x0402,
    name: 'Get Log Capabilities',
    spec: 'CXL 3.1 §8.2.9.5.3',
    access: 'read',
    input: whichLog,
    output: struct({ capabilities: flags(u32, ['clear', 'populate', 'auto-populate', 'persistent']) }),
  }),
  clearLog: defineCommand({
    opcode: 0x0403,
    name: 'Clear Log',
    spec: 'CXL 3.1 §8.2.9.5.4',
    access: 'destructive',
    input: whichLog,
  }),
  populateLog: defineCommand({
    opcode: 0x0404,
    name: 'Populate Log',
    spec: 'CXL 3.1 §8.2.9.5.5',
    access: 'destructive',
    input: whichLog,
  }),
  getSupportedLogsSublist: defineCommand({
    opcode: 0x0405,
    name: 'Get Supported Logs Sub-List',
    spec: 'CXL 3.1 §8.2.9.5.6',
    access: 'read',
    input: struct({ maxEntries: u8, startIndex: u8 }),
    output: struct({
      _count: countOf('logs', u8),
      _reserved1: reserved(1),
      total: u16,
      startIndex: u8,
      _reserved2: reserved(3),
      logs,
    }),
  }),
};

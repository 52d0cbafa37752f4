// fabric/commands: one declaration for each fabric-manager command, by command set. This file has those of a switch.
// Start at ../../mbox/command.ts for what a declaration holds.

import type { Access } from '../../mbox/command.js';
import { defineCommand } from '../../mbox/command.js';
import type { ValueOf } from '../../wire/layout.js';
import { bitNumbers, bits, enumeration, flags } from '../../wire/named-values.js';
import { bytes, reserved, u8, u16, u24, u32, uuid } from '../../wire/scalars.js';
import { countOf, list, struct } from '../../wire/struct.js';
import { virtualSwitchList } from './virtual-switch-list.js';

/** The LD-ID of a port that is bound whole. */
export const NO_LD = 0xffff;

export const linkSpeeds = { maxWidth: u8, width: u8, supportedSpeeds: u8, maxSpeed: u8, speed: u8 };
export const ltssm = enumeration(u8, [
  'detect',
  'polling',
  'configuration',
  'recovery',
  'l0',
  'l0s',
  'l1',
  'l2',
  'disabled',
  'loopback',
  'hot-reset',
]);

export const portState = struct({
  port: u8,
  config: bits(u8, {
    state: [
      4,
      { 0: 'disabled', 1: 'binding', 2: 'unbinding', 3: 'downstream', 4: 'upstream', 5: 'fabric', 15: 'invalid' },
    ],
    gae: 1,
  }),
  mode: enumeration(u8, ['none', 'rcd', '68b-flit', '256b-flit', 'latency-optimized-flit', 'pbr']),
  _reserved: reserved(1),
  device: enumeration(u8, ['none', 'pcie', 'type-1', 'type-2-or-switch', 'sld', 'mld', 'pbr']),
  supportedModes: flags(u8, ['rcd', '68b-flit', '256b-flit', 'latency-optimized-flit', 'pbr']),
  ...linkSpeeds,
  ltssm,
  firstLane: u8,
  flags: flags(u16, ['lanes-reversed', 'in-reset', 'present', 'powered-off']),
  additionalLds: u8,
});

/** A physical port of a switch. Speeds are PCI Express generations. */
export type PortState = ValueOf<typeof portState>;

const switchIdentity = struct({
  ingressPort: u8,
  _reserved: reserved(1),
  portCount: u8,
  vcsCount: u8,
  activePorts: bitNumbers(32),
  activeVcs: bitNumbers(32),
  vppbCount: u16,
  boundVppbs: u16,
  decoders: u8,
});

/** The reply to Identify Switch Device. */
export type SwitchIdentity = ValueOf<typeof switchIdentity>;

/** `register` is PCI Express's Register Number with the extended one above it. */
export const configRequest = bits(u24, { register: 12, byteEnables: 4, reserved: 7, write: 1 });
export const configReply = struct({ data: u32 });
export const readsOrWrites = ({ request }: { readonly request: { readonly write: number } }): Access =>
  request.write ? 'destructive' : 'read';

const secretState = struct({ state: enumeration(u8, ['not-set', 'set']) });
const secret = struct({ secret: uuid });
const whichVcs = struct({ vcs: u8 });

export const switchCommands = {
  identifySwitch: defineCommand({
    opcode: 0x5100,
    name: 'Identify Switch Device',
    spec: 'CXL 3.2 §7.6.7.1.1',
    access: 'read',
    output: switchIdentity,
  }),
  getPhysicalPortState: defineCommand({
    opcode: 0x5101,
    name: 'Get Physical Port State',
    spec: 'CXL 3.2 §7.6.7.1.2',
    access: 'read',
    input: struct({ _count: countOf('ports', u8), ports: list(u8) }),
    output: struct({ _count: countOf('ports', u8), _reserved: reserved(3), ports: list(portState) }),
  }),
  physicalPortControl: defineCommand({
    opcode: 0x5102,
    name: 'Physical Port Control',
    spec: 'CXL 3.2 §7.6.7.1.3',
    access: 'destructive',
    input: struct({ port: u8, action: enumeration(u8, ['assert-reset', 'deassert-reset', 'reset-ppb']) }),
  }),
  sendPpbConfigRequest: defineCommand({
    opcode: 0x5103,
    name: 'Send PPB CXL.io Configuration Request',
    spec: 'CXL 3.2 §7.6.7.1.4',
    access: 'destructive',
    input: struct({ port: u8, request: configRequest, data: u32 }),
    accessOf: readsOrWrites,
    output: configReply,
  }),
  getDomainValidationState: defineCommand({
    opcode: 0x5104,
    name: 'Get Domain Validation SV State',
    spec: 'CXL 3.2 §7.6.7.1.5',
    access: 'read',
    output: secretState,
  }),
  setDomainValidationSecret: defineCommand({
    // It can be set only once.
    opcode: 0x5105,
    name: 'Set Domain Validation SV',
    spec: 'CXL 3.2 §7.6.7.1.6',
    access: 'destructive',
    secret: true,
    input: secret,
  }),
  getVcsDomainValidationState: defineCommand({
    opcode: 0x5106,
    name: 'Get VCS Domain Validation SV State',
    spec: 'CXL 3.2 §7.6.7.1.7',
    access: 'read',
    input: whichVcs,
    output: secretState,
  }),
  getDomainValidationSecret: defineCommand({
    opcode: 0x5107,
    name: 'Get Domain Validation SV',
    spec: 'CXL 3.2 §7.6.7.1.8',
    access: 'read',
    secretReply: true,
    input: whichVcs,
    output: secret,
  }),
  getVirtualSwitchInfo: defineCommand({
    opcode: 0x5200,
    name: 'Get Virtual CXL Switch Info',
    spec: 'CXL 3.2 §7.6.7.2.1',
    access: 'read',
    input: struct({ startVppb: u8, maxVppbs: u8, _count: countOf('vcs', u8), vcs: list(u8) }),
    output: struct({ _count: countOf('switches', u8), _reserved: reserved(3), switches: virtualSwitchList }),
  }),
  bindVppb: defineCommand({
    opcode: 0x5201,
    name: 'Bind vPPB',
    spec: 'CXL 3.2 §7.6.7.2.2',
    access: 'write',
    canLose: 'the privacy of what an earlier host left on the device',
    input: struct({ vcs: u8, vppb: u8, port: u8, _reserved: reserved(1), ld: u16 }),
  }),
  unbindVppb: defineCommand({
    opcode: 0x5202,
    name: 'Unbind vPPB',
    spec: 'CXL 3.2 §7.6.7.2.3',
    access: 'destructive',
    input: struct({ vcs: u8, vppb: u8, option: enumeration(u8, ['link-down', 'managed', 'surprise']) }),
  }),
  generateAerEvent: defineCommand({
    // A host may answer an error by resetting the link, or by halting.
    opcode: 0x5203,
    name: 'Generate AER Event',
    spec: 'CXL 3.2 §7.6.7.2.4',
    access: 'destructive',
    input: struct({
      vcs: u8,
      instance: u8,
      _reserved: reserved(2),
      error: bits(u32, { bit: 5, reserved: 26, severity: [1, ['correctable', 'uncorrectable']] }),
      header: bytes(32),
    }),
  }),
};

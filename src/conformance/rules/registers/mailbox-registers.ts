import { hex } from '../../../base/format.js';
import { CapabilityId } from '../../../pci/config-space.js';
import { DoorbellMailbox, MailboxRegister } from '../../../pci/doorbell.js';
import { DeviceCapabilityId } from '../../../pci/register-maps.js';
import { bitsOf, boundedBlock, type RegisterBlock } from '../../../wire/registers.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { layoutIfGiven } from '../config-view.js';
import { blocksOf } from '../hdm-bench.js';
import {
  expectAttributes,
  expectNone,
  type Finding,
  mustBe,
  noReserved,
  readOnly,
  readOnly64,
  unless,
  within,
} from './register-fields.js';
import { deviceRegisters, LATER_REVISION, readHeaders } from './registers.js';

const MEMORY_COMMANDS = 1;
const OPCODE_AND_LENGTH = (1n << 37n) - 1n;

/** The mailbox in the target's registers, whatever its transport is. */
export async function openMailbox(probe: Probe): Promise<DoorbellMailbox> {
  const registers = await deviceRegisters(probe);
  const mailbox = await probe.given('the mailbox', () => DoorbellMailbox.open(registers, probe.clock));
  const { running, opcode } = await probe.given('the background status', () => mailbox.backgroundStatus());
  skipUnless(!running || opcode === 0, 'a background command is running');
  return mailbox;
}

/** The bits of the control register that enable the interrupts which the mailbox has. */
export const interruptsOf = (capabilities: number): number => bitsOf(capabilities, 6, 5) << 1;

/** How many interrupt vectors the function has. Undefined without config space. */
async function countVectors(probe: Probe): Promise<number | undefined> {
  const layout = await layoutIfGiven(probe);
  let most = 0;
  for (const { id, offset } of layout?.capabilities ?? []) {
    if (id === CapabilityId.msi) most = Math.max(most, 2 ** bitsOf(await probe.config.read32(offset), 19, 17));
    if (id === CapabilityId.msiX) most = Math.max(most, bitsOf(await probe.config.read32(offset), 26, 16) + 1);
  }
  return layout && most;
}

async function judgeMailbox(name: string, mailbox: RegisterBlock): Promise<Finding[]> {
  const capabilities = await mailbox.read32(MailboxRegister.capabilities);
  const [shift, background] = [bitsOf(capabilities, 4, 0), await mailbox.read64(MailboxRegister.background)];
  const room = mailbox.size - MailboxRegister.payload;
  const reserved = (register: string, value: number | bigint, mask: number | bigint): Finding =>
    noReserved(`${name}'s ${register}`, value, mask, LATER_REVISION);
  return [
    within(`${name}'s Payload Size`, shift, 8, 20),
    unless(shift > 20 || room >= 2 ** shift, `room for ${2 ** shift} bytes of payload in ${name}`, `room for ${room}`),
    within(`${name}'s Type`, bitsOf(capabilities, 22, 19), 0, MEMORY_COMMANDS),
    within(`${name}'s Percentage Complete`, Number((background >> 16n) & 0x7fn), 0, 100),
    reserved('capabilities', capabilities, 0xff800000),
    reserved('control', await mailbox.read32(MailboxRegister.control), 0xfffffff8),
    reserved('command', await mailbox.read64(MailboxRegister.command), ~OPCODE_AND_LENGTH),
    reserved('status', await mailbox.read64(MailboxRegister.status), 0xfffffffe),
    reserved('background status', background, 0xff800000),
  ];
}

async function judgeSecondary(probe: Probe): Promise<Finding[]> {
  const { memdev } = blocksOf(probe);
  const header = (await readHeaders(probe)).find(({ id }) => id === DeviceCapabilityId.secondaryMailbox);
  if (!header) {
    probe.untried('mailbox.secondary-plain', 'the device has no secondary mailbox');
    return [];
  }
  const [name, mailbox] = ['the secondary mailbox', boundedBlock(memdev, header.offset, header.length)];
  const background =
    (await mailbox.read64(MailboxRegister.background)) | ((await mailbox.read64(MailboxRegister.status)) & 1n);
  return [
    ...(await judgeMailbox(name, mailbox)),
    mustBe(`${name}'s interrupt fields`, bitsOf(await mailbox.read32(MailboxRegister.capabilities), 10, 5), 0),
    unless(background === 0n, `no background status in ${name}`, hex(background)),
  ];
}

export const mailboxRegisterRules: readonly Rule[] = [
  rule(
    'registers.background-idle',
    'Background Operation is set only while a command runs',
    shall('CXL 3.1 §8.2.8.4.6 and §8.2.8.4.7'),
    async (probe) => {
      const { mailbox } = await deviceRegisters(probe);
      const isRunning = ((await mailbox.read64(MailboxRegister.status)) & MailboxRegister.backgroundRunning) !== 0n;
      const opcode = (await mailbox.read64(MailboxRegister.background)) & 0xffffn;
      expect(!isRunning || opcode !== 0n, 'it to be 0 while the background status names no command', 'it is 1');
    },
  ),
  rule(
    'registers.mailbox',
    "Each mailbox's registers hold what they can",
    shall('CXL 3.1 §8.2.8.4.3 to §8.2.8.4.7'),
    async (probe) => {
      const { mailbox } = await deviceRegisters(probe);
      expectNone(...(await judgeMailbox('the mailbox', mailbox)), ...(await judgeSecondary(probe)));
    },
  ),
  rule(
    'registers.mailbox-vector',
    "The mailbox's interrupt is one that the function has",
    shall('CXL 3.1 §8.2.8.4.3'),
    async (probe) => {
      const capabilities = await (await deviceRegisters(probe)).mailbox.read32(MailboxRegister.capabilities);
      skipUnless(bitsOf(capabilities, 6, 5), 'the mailbox has no interrupts');
      const [vector, count] = [bitsOf(capabilities, 10, 7), await countVectors(probe)];
      skipUnless(count !== undefined, "it needs the device's config space, which is not given");
      expect(vector < count, `an MSI or MSI-X vector ${vector}`, `a vector count of ${count}`);
    },
  ),
  rule(
    'registers.mailbox-writable',
    "The caller's registers of the mailbox take a write, and the device's do not",
    shall('CXL 3.1 §8.2.8.4.3 to §8.2.8.4.8', 'write'),
    async (probe) => {
      const { registers } = await openMailbox(probe);
      const capabilities = await registers.mailbox.read32(MailboxRegister.capabilities);
      const interrupts = interruptsOf(capabilities);
      if (!interrupts) probe.untried('mailbox.interrupt-enables', 'the mailbox has no interrupts');
      await expectAttributes(probe, registers.mailbox, [
        readOnly('Mailbox Capabilities', MailboxRegister.capabilities),
        { name: 'Mailbox Control', offset: MailboxRegister.control, writable: interrupts },
        {
          name: 'the Command register',
          offset: MailboxRegister.command,
          wide: true,
          writable: OPCODE_AND_LENGTH,
          fixed: BigInt.asUintN(64, ~OPCODE_AND_LENGTH),
        },
        readOnly64('Mailbox Status', MailboxRegister.status),
        readOnly64('Background Command Status', MailboxRegister.background),
      ]);
    },
  ),
];

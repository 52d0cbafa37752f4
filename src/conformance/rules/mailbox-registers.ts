// The registers of the mailboxes. What the commands do is for other rules.
import { sameBytes } from '../../base/bytes.js';
import { poll } from '../../base/clock.js';
import { hex, listOf } from '../../base/format.js';
import { commands, nameOf } from '../../mbox/catalogue.js';
import { describeReturnCode, isAccepted, ReturnCode } from '../../mbox/return-codes.js';
import { CapabilityId } from '../../pci/config-space.js';
import {
  DOORBELL_TIMEOUT_MS,
  DoorbellMailbox,
  MailboxRegister,
  payloadLengthOf,
  returnCodeOf,
} from '../../pci/doorbell.js';
import { DeviceCapabilityId } from '../../pci/register-maps.js';
import { bitsOf, boundedBlock, type RegisterBlock } from '../../wire/registers.js';
import { PROHIBITED_OPCODES } from '../mandatory.js';
import type { Probe } from '../probe.js';
import { advised, type Rule, rule, shall } from '../rule.js';
import { expect, skipUnless } from '../verdict.js';
import { bit, layoutIfGiven } from './config-view.js';
import { blocksOf } from './hdm-bench.js';
import {
  ALL_BITS,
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
const LONGEST_SCAN_MS = 600_000;

/** The mailbox in the target's registers, whatever its transport is. */
async function openMailbox(probe: Probe): Promise<DoorbellMailbox> {
  const registers = await deviceRegisters(probe);
  const mailbox = await probe.given('the mailbox', () => DoorbellMailbox.open(registers, probe.clock));
  skipUnless(
    !((await registers.mailbox.read64(MailboxRegister.status)) & MailboxRegister.backgroundRunning),
    'a background command is running',
  );
  return mailbox;
}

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

/** Scans one line, and watches the registers meanwhile. */
async function followScan(probe: Probe, doorbell: DoorbellMailbox): Promise<void> {
  const { scanMedia } = commands;
  const { mailbox } = doorbell.registers;
  const payload = scanMedia.input.encode({ dpa: 0n, length: 64n, flags: ['no-event-log'] });
  const { returnCode } = await probe.beside(doorbell).send({ opcode: scanMedia.opcode, payload, sizeOut: 0 });
  skipUnless(returnCode === ReturnCode.BackgroundStarted, `Scan Media answers ${describeReturnCode(returnCode)}`);
  const marker = Uint8Array.from({ length: 64 }, (_, index) => 0xa5 ^ index);
  await mailbox.writeBytes(MailboxRegister.payload, marker);
  const end = await poll(probe.clock, LONGEST_SCAN_MS, async () => {
    const status = await doorbell.backgroundStatus();
    expectNone(mustBe("the background command's opcode", status.opcode, scanMedia.opcode));
    return !status.running && status;
  });
  expect(end, 'Background Operation to be cleared in the end', 'it stays set');
  expectNone(
    end.returnCode === ReturnCode.Success &&
      mustBe('Percentage Complete, once Background Operation is cleared,', end.percent, 100),
    unless(
      sameBytes(await mailbox.readBytes(MailboxRegister.payload, marker.length), marker),
      'the payload registers to be left alone',
      'they have changed',
    ),
  );
}

export const mailboxRegisterRules: readonly Rule[] = [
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
    'registers.doorbell',
    'A command that is rung leaves its answer in the registers',
    shall('CXL 3.1 §8.2.8.4'),
    async (probe) => {
      const doorbell = await openMailbox(probe);
      const wanted = await probe.given('Identify', () => probe.bytes(commands.identify));
      const request = { opcode: commands.identify.opcode, payload: new Uint8Array(0), sizeOut: doorbell.payloadSize };
      const { returnCode, payload } = await probe.beside(doorbell).send(request);
      expect(returnCode === ReturnCode.Success, 'Identify to succeed', describeReturnCode(returnCode));
      const length = payloadLengthOf(await doorbell.registers.mailbox.read64(MailboxRegister.command));
      expect(length === wanted.length, `a Payload Length of ${wanted.length}`, length);
      expect(sameBytes(payload, wanted), 'the reply that the transport gives', 'other bytes');
    },
  ),
  rule(
    'registers.oversize',
    'A length above the payload size is refused',
    shall('CXL 3.1 §8.2.8.4.5 and Table 8-34'),
    async (probe) => {
      const { registers, payloadSize } = await openMailbox(probe);
      const { mailbox } = registers;
      await mailbox.write64(
        MailboxRegister.command,
        BigInt(commands.identify.opcode) | (BigInt(payloadSize + 1) << 16n),
      );
      await mailbox.write32(MailboxRegister.control, MailboxRegister.doorbell);
      const isDone = async (): Promise<boolean> =>
        !((await mailbox.read32(MailboxRegister.control)) & MailboxRegister.doorbell);
      expect(
        await poll(probe.clock, DOORBELL_TIMEOUT_MS, isDone),
        'the doorbell to be cleared within 2 s',
        'it stays set',
      );
      const returnCode = returnCodeOf(await mailbox.read64(MailboxRegister.status));
      expect(
        returnCode === ReturnCode.InvalidPayloadLength,
        describeReturnCode(ReturnCode.InvalidPayloadLength),
        describeReturnCode(returnCode),
      );
    },
  ),
  rule(
    'registers.prohibited-commands',
    'A register mailbox lists no command that is only for MCTP or a fabric',
    shall('CXL 3.1 §8.2.9, Table 8-37'),
    async (probe) => {
      // Any other transport may be MCTP, where they belong.
      if (!(probe.target.transport instanceof DoorbellMailbox)) blocksOf(probe);
      const enabled = await probe.enabled();
      const listed = PROHIBITED_OPCODES.filter((opcode) => enabled.lists(opcode));
      probe.last = probe.effectsLogExchange;
      expect(listed.length === 0, 'none of 0x0001 to 0x0004, or 0x0104 to 0x010a', listOf(listed.map(nameOf)));
    },
  ),
  rule(
    'registers.error-length',
    'A failed command leaves an output length of 0',
    advised('CXL 3.1 §8.2.8.4.5'),
    async (probe) => {
      const { mailbox } = await deviceRegisters(probe);
      skipUnless(
        !isAccepted((await probe.askWith(commands.identify.opcode, new Uint8Array(8))).returnCode),
        'no command could be made to fail',
      );
      const length = payloadLengthOf(await mailbox.read64(MailboxRegister.command));
      expect(length === 0, 0, length);
    },
  ),
  rule(
    'registers.mailbox-writable',
    "The caller's registers of the mailbox take a write, and the device's do not",
    shall('CXL 3.1 §8.2.8.4.3 to §8.2.8.4.8', 'write'),
    async (probe) => {
      const { registers, payloadSize } = await openMailbox(probe);
      const capabilities = await registers.mailbox.read32(MailboxRegister.capabilities);
      const interrupts = (bit(capabilities, 5) << 1) | (bit(capabilities, 6) << 2);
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
        ...[0, payloadSize / 2, payloadSize - 4].map((at) => ({
          name: `the payload at ${hex(at)}`,
          offset: MailboxRegister.payload + at,
          writable: ALL_BITS,
        })),
      ]);
    },
  ),
  rule(
    'registers.background',
    'The registers follow a background command, which leaves the payload alone',
    shall('CXL 3.1 §8.2.8.4, §8.2.8.4.6 and §8.2.8.4.7', 'destructive'),
    async (probe) => {
      const doorbell = await openMailbox(probe);
      await probe.needs(commands.scanMedia, commands.getScanMediaResults);
      await followScan(probe, doorbell);
      await probe.ask(commands.getScanMediaResults);
    },
  ),
];

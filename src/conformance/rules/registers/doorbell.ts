// What a mailbox's registers do as a command passes through them.
import { sameBytes, viewOf } from '../../../base/bytes.js';
import { poll } from '../../../base/clock.js';
import { hex, listOf } from '../../../base/format.js';
import { commands, nameOf } from '../../../mbox/catalogue.js';
import { describeReturnCode, isAccepted, ReturnCode } from '../../../mbox/return-codes.js';
import {
  DOORBELL_TIMEOUT_MS,
  DoorbellMailbox,
  MailboxRegister,
  payloadLengthOf,
  returnCodeOf,
} from '../../../pci/doorbell.js';
import { PROHIBITED_OPCODES } from '../../mandatory.js';
import type { Probe } from '../../probe.js';
import { advised, type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { blocksOf } from '../hdm-bench.js';
import { interruptsOf, openMailbox } from './mailbox-registers.js';
import { expectNone, mustBe, unless } from './register-fields.js';
import { deviceRegisters } from './registers.js';

const LONGEST_SCAN_MS = 600_000;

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

export const doorbellRules: readonly Rule[] = [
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
    'registers.mailbox-holds',
    "The caller's registers keep what it wrote, whatever else it writes",
    shall('CXL 3.1 §8.2.8.4.4, §8.2.8.4.5 and §8.2.8.4.8', 'write'),
    async (probe) => {
      const { registers, payloadSize } = await openMailbox(probe);
      const { mailbox } = registers;
      const readControl = (): Promise<number> => mailbox.read32(MailboxRegister.control);
      const [original, interrupts] = [
        await readControl(),
        interruptsOf(await mailbox.read32(MailboxRegister.capabilities)),
      ];
      // No two words are alike, so that one which stands for another shows.
      const payload = new Uint8Array(
        Uint32Array.from({ length: payloadSize / 4 }, (_, index) => (~index << 8) | 0x1a).buffer,
      );
      const command = BigInt(commands.identify.opcode) | (BigInt(payloadSize) << 16n);
      const fill = async (): Promise<void> => {
        await mailbox.write32(MailboxRegister.control, interrupts);
        await mailbox.write64(MailboxRegister.command, command);
        await mailbox.writeBytes(MailboxRegister.payload, payload);
        const [control, kept] = [await readControl(), await mailbox.read64(MailboxRegister.command)];
        const wordAt = (at: number): Promise<number> => mailbox.read32(MailboxRegister.payload + at);
        expectNone(
          mustBe('the first word of the payload', await wordAt(0), viewOf(payload).getUint32(0, true)),
          mustBe('its last word', await wordAt(payloadSize - 4), viewOf(payload).getUint32(payloadSize - 4, true)),
          mustBe('Mailbox Control', control, interrupts),
          unless(kept === command, `a Command register of ${hex(command)}`, `a Command register of ${hex(kept)}`),
          unless(
            sameBytes(await mailbox.readBytes(MailboxRegister.payload, payloadSize), payload),
            `all ${payloadSize} bytes of the payload`,
            'other bytes there',
          ),
        );
      };
      const put = (): Promise<void> => mailbox.write32(MailboxRegister.control, original);
      await probe.restoring(fill, [
        { what: 'Mailbox Control', put, isBack: async () => (await readControl()) === original },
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

import { NO_BYTES } from '../base/bytes.js';
import { type Clock, poll, systemClock } from '../base/clock.js';
import { CxlError } from '../base/error.js';
import { listOf } from '../base/format.js';
import { Lock } from '../base/lock.js';
import { checkOptions } from '../base/options.js';
import { nameOf } from '../mbox/catalogue.js';
import { isAccepted } from '../mbox/return-codes.js';
import { checkRequestSize } from '../mbox/size-rules.js';
import type { BackgroundStatus, MailboxReply, MailboxRequest, MailboxTransport } from '../mbox/transport.js';
import { bitsOf, type RegisterBlock } from '../wire/registers.js';
import { type DeviceRegisters, findDeviceRegisters } from './register-maps.js';

/** The mailbox registers, CXL 2.0 §8.2.8.4. */
export const MailboxRegister = {
  capabilities: 0x00,
  control: 0x04,
  command: 0x08,
  status: 0x10,
  background: 0x18,
  payload: 0x20,
  doorbell: 1,
  backgroundInterrupt: 1 << 2,
  canInterruptAfterBackground: 1 << 6,
  backgroundRunning: 1n,
} as const;

/** The memory device status register, CXL 2.0 §8.2.8.5.1.1. */
export const MemoryStatus = { fatal: 1, firmwareHalted: 2, mediaMask: 0xc, mediaReady: 4, mailboxReady: 0x10 } as const;

export const MIN_PAYLOAD_SIZE = 256;
export const MAX_PAYLOAD_SIZE = 1 << 20;
export const DOORBELL_TIMEOUT_MS = 2000;
const READY_TIMEOUT_MS = 60_000;

export const payloadLengthOf = (command: bigint): number => Number((command >> 16n) & 0x1fffffn);
export const returnCodeOf = (status: bigint): number => Number((status >> 32n) & 0xffffn);

/** A switch has only this bit: CXL 3.1 §8.2.8.6.1.1. QEMU's sets that of a memory device instead. */
export const SWITCH_READY = 1;

export async function readMemoryStatus({ memoryStatus, isSwitch }: DeviceRegisters): Promise<number> {
  const status = Number((await memoryStatus.read64(0)) & 0xffffffffn);
  if (!isSwitch || status === 0xffffffff) return status;
  return status & (SWITCH_READY | MemoryStatus.mailboxReady) ? MemoryStatus.mailboxReady : 0;
}

const GONE = 'The device is gone: its registers read as all ones. Rescan the bus.';

/** What the status register adds to the story of a mailbox that does not answer. */
async function condition(registers: DeviceRegisters): Promise<string> {
  const status = await readMemoryStatus(registers);
  if (status === 0xffffffff) return GONE;
  const troubles = [
    status & MemoryStatus.fatal && 'a fatal error',
    status & MemoryStatus.firmwareHalted && 'halted firmware',
  ].filter((each) => each !== 0);
  return troubles.length > 0 ? `The device reports ${listOf(troubles)}; reset it.` : 'The device reports no fault.';
}

async function isIdle({ mailbox }: DeviceRegisters): Promise<boolean> {
  return ((await mailbox.read32(MailboxRegister.control)) & MailboxRegister.doorbell) === 0;
}

/** The primary mailbox, driven through its registers. Linux: `cxl_pci_mbox_send`. */
export class DoorbellMailbox implements MailboxTransport {
  readonly #lock = new Lock();
  #closed = false;
  /** Set by whoever can reach the device's other registers. */
  committedDecoders: (() => Promise<number | undefined>) | undefined;
  componentRegisters: RegisterBlock | undefined;

  private constructor(
    readonly registers: DeviceRegisters,
    readonly payloadSize: number,
    readonly clock: Clock,
  ) {}

  /** Linux: `cxl_pci_setup_mailbox`. */
  static async open(registers: DeviceRegisters, clock: Clock): Promise<DoorbellMailbox> {
    if (
      !(await poll(
        clock,
        READY_TIMEOUT_MS,
        async () => (await readMemoryStatus(registers)) & MemoryStatus.mailboxReady,
      ))
    ) {
      throw new CxlError(
        'ETIMEDOUT',
        'doorbell.not-ready',
        `the mailbox was not ready after ${READY_TIMEOUT_MS / 1000} s. ${await condition(registers)}`,
      );
    }
    if (!(await poll(clock, DOORBELL_TIMEOUT_MS, () => isIdle(registers)))) {
      throw new CxlError(
        'ETIMEDOUT',
        'doorbell.not-idle',
        `the mailbox stayed busy with someone else's command. ${await condition(registers)}`,
      );
    }
    const declared = 2 ** bitsOf(await registers.mailbox.read32(MailboxRegister.capabilities), 4, 0);
    const payloadSize = Math.min(declared, MAX_PAYLOAD_SIZE, registers.mailbox.size - MailboxRegister.payload);
    if (payloadSize < MIN_PAYLOAD_SIZE) {
      throw new CxlError(
        'ENXIO',
        'doorbell.too-small',
        `the mailbox holds ${payloadSize} bytes, and Linux needs at least ${MIN_PAYLOAD_SIZE}`,
      );
    }
    return new DoorbellMailbox(registers, payloadSize, clock);
  }

  send({ opcode, payload, sizeOut }: MailboxRequest): Promise<MailboxReply> {
    const { registers } = this;
    const { mailbox } = registers;
    return this.#lock.run(async () => {
      if (this.#closed)
        throw new CxlError(
          'ENXIO',
          'doorbell.removed',
          `${nameOf(opcode)} was not sent: the device has been removed from the bus. Rescan, and use its new memdev.`,
        );
      checkRequestSize({ opcode, sizeIn: payload.length }, this.payloadSize);
      if (!(await isIdle(registers))) {
        throw new CxlError(
          'EBUSY',
          'doorbell.busy',
          (await this.isPresent())
            ? `${nameOf(opcode)} was not sent, because an earlier command still holds the mailbox. ${await condition(registers)}`
            : `the device is gone, so ${nameOf(opcode)} was not sent: its registers read as all ones. Rescan the bus.`,
        );
      }
      if (payload.length > 0) await mailbox.writeBytes(MailboxRegister.payload, payload);
      await mailbox.write64(MailboxRegister.command, BigInt(opcode) | (BigInt(payload.length) << 16n));
      await mailbox.write32(MailboxRegister.control, MailboxRegister.doorbell);
      if (!(await poll(this.clock, DOORBELL_TIMEOUT_MS, () => isIdle(registers)))) {
        throw new CxlError(
          'ETIMEDOUT',
          'doorbell.timeout',
          `${nameOf(opcode)} got no answer in ${DOORBELL_TIMEOUT_MS / 1000} s. ${await condition(registers)}`,
        );
      }
      const returnCode = returnCodeOf(await mailbox.read64(MailboxRegister.status));
      // After an error the length register may still hold the input's length.
      if (!isAccepted(returnCode)) return { returnCode, payload: NO_BYTES };
      const length = Math.min(
        payloadLengthOf(await mailbox.read64(MailboxRegister.command)),
        this.payloadSize,
        sizeOut,
      );
      return { returnCode, payload: length > 0 ? await mailbox.readBytes(MailboxRegister.payload, length) : NO_BYTES };
    });
  }

  /** Lets the registers go, once the command under way has ended. Linux: `cxl_memdev_shutdown`. */
  close(): Promise<void> {
    this.#closed = true;
    return this.#lock.run(() => {});
  }

  /** False once its registers read as all ones. */
  async isPresent(): Promise<boolean> {
    return (await readMemoryStatus(this.registers)) !== 0xffffffff;
  }

  async backgroundStatus(): Promise<BackgroundStatus> {
    const { mailbox } = this.registers;
    // In this order, a command that has stopped running has its final status.
    const running = ((await mailbox.read64(MailboxRegister.status)) & MailboxRegister.backgroundRunning) !== 0n;
    const status = await mailbox.read64(MailboxRegister.background);
    const percent = Number((status >> 16n) & 0x7fn);
    if (percent > 100) {
      throw new CxlError(
        'ENXIO',
        'doorbell.bad-progress',
        `the background command claims to be ${percent}% done. ${await condition(this.registers)}`,
      );
    }
    return { opcode: Number(status & 0xffffn), percent, returnCode: returnCodeOf(status), running };
  }
}

/** Drives the primary mailbox in a block of memory device registers, such as a mapped BAR. */
export async function openMailbox(
  registers: RegisterBlock,
  options: { readonly clock?: Clock } = {},
): Promise<MailboxTransport> {
  checkOptions(options, ['clock']);
  return DoorbellMailbox.open(await findDeviceRegisters(registers), options.clock ?? systemClock);
}

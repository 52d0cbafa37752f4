// core: one memory device and what it does, and the ports and decoders that lead to it.
// Start here for the device, and at ports.ts for the rest.

import { nanoseconds } from '../base/clock.js';
import { Emitter } from '../base/emitter.js';
import { CxlError, refusalOf } from '../base/error.js';
import { formatSize, type Range } from '../base/size.js';
import { commands } from '../mbox/catalogue.js';
import type { Identity, PartitionInfo } from '../mbox/commands/capacity.js';
import { Mailbox, type MailboxOptions } from '../mbox/mailbox.js';
import { ReturnCode } from '../mbox/return-codes.js';
import type { MailboxTransport } from '../mbox/transport.js';
import { type DeviceEvents, type DeviceHost, NO_HOST } from './device-context.js';
import { EventLogs } from './event-logs.js';
import { Firmware } from './firmware.js';
import { Labels } from './labels.js';
import { Poison } from './poison.js';
import { Ras } from './ras.js';
import { Security } from './security.js';

/** Options of `CxlDevState.probe`. */
export interface ProbeOptions extends MailboxOptions {
  /** The only write of a probe. Default: true, unless an operating system manages the device. */
  readonly setTimestamp?: boolean | undefined;
  /** @internal Linux asks a device whose media is not ready for nothing but its commands. */
  readonly mediaReady?: boolean;
}

/** A probed memory device. Linux: `struct cxl_dev_state` and `struct cxl_memdev_state`. */
export class CxlDevState extends Emitter<DeviceEvents> {
  readonly mailbox: Mailbox;
  /**
   * The CXL 2.0 fields, which are all that Linux asks for. `mailbox.run(commands.identify)` gives the later ones too.
   */
  readonly identity: Identity;
  /** Read only from a device whose split between ram and pmem can change. */
  readonly partition: PartitionInfo | undefined;
  /** In bytes. */
  readonly capacity: bigint;
  /** The volatile device addresses. */
  readonly ram: Range;
  /** The persistent device addresses, which follow the volatile ones. */
  readonly pmem: Range;
  readonly poison: Poison;
  readonly eventLogs: EventLogs;
  readonly firmware: Firmware;
  readonly security: Security;
  readonly labels: Labels;
  readonly ras: Ras;
  /** @internal */
  host: DeviceHost = NO_HOST;

  /** Learns the device's commands, sets its clock, and reads its identity and partitions. Linux: `cxl_pci_probe`. */
  static async probe(transport: MailboxTransport, options: ProbeOptions = {}): Promise<CxlDevState> {
    const { setTimestamp = !transport.managed, mediaReady = true } = options;
    const mailbox = new Mailbox(transport, options);
    await mailbox.enumerateCmds();
    if (setTimestamp) {
      const refusal = await refusalOf(() =>
        mailbox.run(commands.setTimestamp, { timestamp: nanoseconds(mailbox.clock) }),
      );
      if (refusal && refusal.returnCode !== ReturnCode.Unsupported) throw refusal;
    }
    const { opcode, output } = commands.identify;
    const identity = output.decode(
      mediaReady ? (await mailbox.sendCmd({ opcode, sizeOut: output.size })).payload : new Uint8Array(output.size),
    );
    return new CxlDevState(
      mailbox,
      identity,
      identity.partitionAlignment > 0n ? await mailbox.run(commands.getPartitionInfo) : undefined,
      transport,
    );
  }

  private constructor(
    mailbox: Mailbox,
    identity: Identity,
    partition: PartitionInfo | undefined,
    transport: MailboxTransport,
  ) {
    super(['event']);
    this.mailbox = mailbox;
    this.identity = identity;
    this.partition = partition;
    this.capacity = identity.totalCapacity;
    this.ram = { start: 0n, size: partition?.activeVolatile ?? identity.volatileCapacity };
    this.pmem = { start: this.ram.size, size: partition?.activePersistent ?? identity.persistentCapacity };
    // Linux's range for a total of 0 wraps around to cover everything, so it accepts any partitions there.
    if (this.ram.size + this.pmem.size > this.capacity && this.capacity > 0n) {
      throw new CxlError(
        'EBUSY',
        'device.capacity',
        `the device reports ${formatSize(this.ram.size)} of ram and ${formatSize(this.pmem.size)} of pmem, but only ${formatSize(this.capacity)} in all`,
      );
    }
    this.poison = new Poison(this, identity.poisonListLimit);
    this.eventLogs = new EventLogs(this);
    this.firmware = new Firmware(mailbox);
    this.security = new Security(this);
    this.labels = new Labels(mailbox, identity.labelSize);
    this.ras = new Ras(this, transport.componentRegisters);
  }
}

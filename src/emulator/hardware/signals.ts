// How a function gets the host's attention: by MSI, and by AER's messages to the root.

import { Config, ExtendedId } from '../../pci/config-space.js';
import type { PciAddress } from '../../pci/platform.js';
import type { RasError } from '../../pci/ras.js';
import { joinWords } from '../../wire/registers.js';
import { type ConfigRegisters, DEVICE_CONTROL, MSI } from './config.js';

/** Takes an MSI, which is a write of `data` to `address`. */
export type InterruptSink = (address: bigint, data: number) => void;

const MSI_ENABLE = 1 << 16;
const Aer = {
  uncorrectable: 0x04,
  uncorrectableMask: 0x08,
  severity: 0x0c,
  correctable: 0x10,
  correctableMask: 0x14,
  control: 0x18,
  rootCommand: 0x2c,
  rootStatus: 0x30,
  source: 0x34,
  length: 0x38,
} as const;
/** CXL's errors travel as PCI Express's internal errors. */
const INTERNAL_BIT = { correctable: 14, uncorrectable: 22 } as const;
/** An error's bit in Device Control, Device Status and Root Error Command. */
const Kind = { correctable: 1, nonFatal: 2, fatal: 4 } as const;
const RootStatus = { correctable: 1, uncorrectable: 4, firstIsFatal: 0x10, nonFatal: 0x20, fatal: 0x40 } as const;

export function sendMsi(config: ConfigRegisters, sink: InterruptSink): void {
  if (config.read(MSI) & MSI_ENABLE && config.read(Config.command) & Config.busMaster)
    sink(joinWords(config.read(MSI + 4), config.read(MSI + 8)), config.read(MSI + 12));
}

/** A function's AER capability. Firmware has left internal errors unmasked, and not fatal. */
export class ErrorReporting {
  readonly #offset: number;

  /** A root port or an event collector is given `sink`, and takes the messages of others. */
  constructor(
    readonly config: ConfigRegisters,
    readonly sink?: InterruptSink,
  ) {
    const offset = config.addExtended(ExtendedId.aer, Aer.length);
    this.#offset = offset;
    for (const status of [Aer.uncorrectable, Aer.correctable]) config.set(offset + status, 0, 0, -1);
    for (const setting of [Aer.uncorrectableMask, Aer.severity, Aer.correctableMask])
      config.set(offset + setting, 0, -1);
    if (!sink) return;
    config.set(offset + Aer.rootCommand, 0, 7);
    config.set(offset + Aer.rootStatus, 0, 0, 0x7f);
  }

  /** Logs an internal error, and tells `root` unless that is masked or switched off. */
  report(severity: RasError['severity'], { bus, device }: PciAddress, root: ErrorReporting): void {
    const { config } = this;
    const bit = 1 << INTERNAL_BIT[severity];
    const ifUncorrectable = this.#read(Aer.severity) & bit ? Kind.fatal : Kind.nonFatal;
    const kind = severity === 'correctable' ? Kind.correctable : ifUncorrectable;
    config.raise(this.#offset + Aer[severity], bit);
    config.raise(DEVICE_CONTROL, kind << 16);
    if (this.#read(Aer[`${severity}Mask`]) & bit) return;
    if (severity === 'uncorrectable') config.set(this.#offset + Aer.control, INTERNAL_BIT.uncorrectable);
    if (config.read(DEVICE_CONTROL) & kind) root.#receive(severity, kind, (bus << 8) | (device << 3));
  }

  #read(register: number): number {
    return this.config.read(this.#offset + register);
  }

  #receive(severity: RasError['severity'], kind: number, source: number): void {
    const { config, sink } = this;
    const received = RootStatus[severity];
    const isFirst = !(this.#read(Aer.rootStatus) & received);
    const shift = severity === 'correctable' ? 0 : 16;
    if (isFirst)
      config.set(this.#offset + Aer.source, (this.#read(Aer.source) & ~(0xffff << shift)) | (source << shift));
    // The bit above each "received" says that there were more.
    let bits = isFirst ? received : received << 1;
    if (kind === Kind.nonFatal) bits |= RootStatus.nonFatal;
    if (kind === Kind.fatal) bits |= RootStatus.fatal | (isFirst ? RootStatus.firstIsFatal : 0);
    config.raise(this.#offset + Aer.rootStatus, bits);
    if (sink && this.#read(Aer.rootCommand) & kind) sendMsi(config, sink);
  }
}

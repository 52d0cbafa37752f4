// What the input says besides the bus. Each reader adds to it.

import { CxlError } from '../base/error.js';
import type { Range } from '../base/size.js';
import type { Resource } from '../bus/snapshot/memory-use.js';
import { type FindingOrNote, warning } from '../diagnosis/finding.js';
import type { PartialCedt } from '../tables/cedt-faults.js';
import type { Srat } from '../tables/srat.js';
import { Evidence, type PasteKind, type Source } from './evidence.js';

/** What `cxl list` says of a device's condition. */
export interface DeviceReport {
  /** ndctl's names for what is amiss, such as `maintenance_needed`. */
  readonly alarms: readonly string[];
  readonly readings: readonly string[];
}

export interface DaxDevice {
  readonly region: string;
  readonly mode: string | undefined;
  readonly isDisabled: boolean;
  readonly onlineBlocks: number | undefined;
  readonly totalBlocks: number | undefined;
}

/** What is undefined was not shown. */
export interface PciDevice {
  serial?: bigint;
  /** Null for none. */
  driver?: string | null;
  memCapable?: boolean;
  memEnabled?: boolean;
  readonly ranges: (Range & { isReady?: boolean })[];
  readonly blocks: string[];
}

/** An event, a poisoned range or a link error, from a trace, a CPER record or `cxl list`. */
export interface PastedEvent {
  /** As in `general-media`, `poison` or `uncorrectable-error`. */
  readonly kind: string;
  readonly memdev?: string | undefined;
  /** The device's PCI address. */
  readonly host?: string | undefined;
  readonly serial?: bigint | undefined;
  readonly dpa?: bigint | undefined;
  /** As the kernel gave it, or as the bus translates it. */
  readonly hpa?: bigint | undefined;
  readonly region?: string | undefined;
  readonly length?: bigint | undefined;
  /** Its other fields, in words. */
  readonly details: readonly string[];
}

export interface TypedCommand {
  /** From `cxl` or `daxctl` on. */
  readonly words: readonly string[];
  /** What it printed, up to the next command. */
  readonly output: string;
}

export type Properties = Readonly<Record<string, string | undefined>>;

export interface QemuCommand {
  /** In their order. The device's type is `driver`. */
  readonly devices: readonly Properties[];
  /** The size of each memory backend. */
  readonly backends: ReadonlyMap<string, bigint | undefined>;
  /** All `-machine` options as one. */
  readonly machine: Properties;
  readonly memory: Properties;
  readonly isX86: boolean;
  readonly hidesHypervisor: boolean;
}

export class Observations {
  readonly evidence = new Evidence();
  readonly kinds = new Set<PasteKind>();
  readonly kernels = new Set<string>();
  readonly reports = new Map<string, DeviceReport>();
  readonly dax = new Map<string, DaxDevice>();
  readonly pci = new Map<string, PciDevice>();
  readonly events: PastedEvent[] = [];
  /** What the kernel's messages mean, and what could not be read. */
  readonly findings: FindingOrNote[] = [];
  readonly iomem: Resource[] = [];
  readonly cedts: PartialCedt[] = [];
  readonly srats: Srat[] = [];
  readonly commands: TypedCommand[] = [];
  hasRepairedJson = false;
  qemu: QemuCommand | undefined;
  /** A snapshot or a topology, which is the whole bus. */
  machine: Readonly<Record<string, unknown>> | undefined;

  unreadable(subject: string, cause: string, remedy = 'Paste it again, whole, or attach it as a file.'): void {
    this.findings.push(warning('paste.unreadable', 'command', subject, cause, remedy));
  }

  /** Damage to one part of a paste leaves the other parts to be read. */
  attempt(subject: string, read: () => void): void {
    try {
      read();
    } catch (error) {
      if (!(error instanceof CxlError) || error.code === 'EFBIG') throw error;
      this.unreadable(subject, `${subject} cannot be read: ${error.message}`);
    }
  }
}

/** One input, without the marks of mail and Markdown. */
export interface Page {
  readonly text: string;
  /** Those that are too long for anything but JSON are empty. */
  readonly lines: readonly string[];
  source(kind: PasteKind, line: number): Source;
}

export const PCI_ADDRESS = '(?:[0-9a-f]{4,5}:)?[0-9a-f]{2}:[0-9a-f]{2}\\.[0-7]';

/** lspci leaves out segment 0. */
export const fullAddress = (address: string): string =>
  (address.length > 7 ? address : `0000:${address}`).toLowerCase();

import { resized, viewOf } from '../../base/bytes.js';
import { CapabilityId, CONFIG_SIZE, Config, ExtendedId, PORT_TYPES } from '../../pci/config-space.js';
import { Doe } from '../../pci/doe.js';
import { BLOCK_TYPES, CXL_VENDOR, DeviceDvsec, DvsecId, LOCATOR_FIRST_ENTRY } from '../../pci/dvsec.js';
import { highWord, lowWord } from '../../wire/registers.js';
import { PCI_IDS } from '../handlers/information.js';
import type { Words } from './words.js';

const EXPRESS = 0x40;
const BRIDGE_CLASS = 0x060400;
const BAR_64_BIT = 4;
/** Every capability that is emulated fits below this. */
const USED = 0x200;

export type PortType = (typeof PORT_TYPES)[keyof typeof PORT_TYPES];

/** A register block, in a BAR of its own. */
export interface Bar {
  readonly type: 'component' | 'memdev';
  readonly address: bigint;
  readonly size: number;
}

/** One function's config space. Only the bits that the driver needs are writable. */
export class ConfigRegisters implements Words {
  readonly #bytes = new Uint8Array(USED);
  readonly #view = viewOf(this.#bytes);
  readonly #writable = new Map<number, number>();
  #last: number | undefined;
  #free: number = Config.extended;
  #doe: { readonly offset: number; readonly mailbox: Words } | undefined;

  constructor(type: PortType, classCode: number = BRIDGE_CLASS, portNumber = 0) {
    const typeCode = Number(Object.entries(PORT_TYPES).find(([, name]) => name === type)?.[0]);
    this.set(0, PCI_IDS.vendorId | (PCI_IDS.deviceId << 16));
    this.set(Config.command, Config.hasCapabilities | Config.memoryEnable, 0x0006);
    this.set(Config.classCode, classCode << 8);
    this.set(Config.header, classCode === BRIDGE_CLASS ? 1 << 16 : 0);
    this.set(Config.capabilities, EXPRESS);
    this.set(EXPRESS, CapabilityId.express | (2 << 16) | (typeCode << 20));
    this.set(EXPRESS + 0x0c, portNumber << 24);
  }

  set(offset: number, value: number, writable = 0): void {
    this.#view.setUint32(offset, value, true);
    if (writable) this.#writable.set(offset, writable);
  }

  setBuses(primary: number, secondary: number, subordinate: number): void {
    this.set(Config.buses, primary | (secondary << 8) | (subordinate << 16));
  }

  /** Adds the BARs, and the Register Locator that points at them. */
  addBars(bars: readonly Bar[]): void {
    const locator = this.addDvsec(DvsecId.registerLocator, LOCATOR_FIRST_ENTRY + 8 * bars.length);
    for (const [i, { type, address, size }] of bars.entries()) {
      this.set(Config.firstBar + 8 * i, lowWord(address) | BAR_64_BIT, -size);
      this.set(Config.firstBar + 8 * i + 4, highWord(address), -1);
      this.set(locator + LOCATOR_FIRST_ENTRY + 8 * i, (2 * i) | (BLOCK_TYPES.indexOf(type) << 8));
    }
  }

  addSerial(serial: bigint): void {
    const offset = this.#addExtended(ExtendedId.serial, 12);
    this.set(offset + 4, lowWord(serial));
    this.set(offset + 8, highWord(serial));
  }

  addDvsec(id: number, length: number): number {
    const offset = this.#addExtended(ExtendedId.dvsec, length);
    this.set(offset + 4, CXL_VENDOR | (1 << 16) | (length << 20));
    this.set(offset + 8, id);
    return offset;
  }

  /** One range, as large as the device. Returns the DVSEC's offset. */
  addDeviceDvsec(capacity: bigint): number {
    const offset = this.addDvsec(DvsecId.device, DeviceDvsec.length);
    const range = offset + DeviceDvsec.firstRange;
    this.set(offset + DeviceDvsec.capability, DvsecId.device | ((DeviceDvsec.io | DeviceDvsec.mem | (1 << 4)) << 16));
    this.set(offset + DeviceDvsec.control, DeviceDvsec.io, DeviceDvsec.mem);
    this.set(range, highWord(capacity));
    this.set(range + 4, lowWord(capacity) | DeviceDvsec.rangeValid | DeviceDvsec.rangeActive);
    this.set(range + 8, 0, -1);
    this.set(range + 12, 0, 0xf0000000);
    return offset;
  }

  addDoe(mailbox: Words): void {
    this.#doe = { offset: this.#addExtended(ExtendedId.doe, Doe.size), mailbox };
  }

  read(offset: number): number {
    const inDoe = this.#doeOffset(offset);
    if (inDoe) return this.#doe?.mailbox.read(inDoe) ?? 0;
    return offset < USED ? this.#view.getUint32(offset, true) : 0;
  }

  write(offset: number, value: number): void {
    const inDoe = this.#doeOffset(offset);
    const mask = this.#writable.get(offset);
    if (inDoe) void this.#doe?.mailbox.write(inDoe, value);
    else if (mask) this.#view.setUint32(offset, (this.read(offset) & ~mask) | (value & mask), true);
  }

  slice(offset: number, length: number): Uint8Array {
    return resized(this.#bytes.subarray(offset), Math.min(length, CONFIG_SIZE));
  }

  #doeOffset(offset: number): number | undefined {
    const at = offset - (this.#doe?.offset ?? Infinity);
    return at >= Doe.control && at < Doe.size ? at : undefined;
  }

  #addExtended(id: number, length: number): number {
    const offset = this.#free;
    if (this.#last !== undefined) this.set(this.#last, this.read(this.#last) | (offset << 20));
    this.set(offset, id | (1 << 16));
    this.#last = offset;
    this.#free += length;
    return offset;
  }
}

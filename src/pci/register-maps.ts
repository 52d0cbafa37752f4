// Finds the capabilities within component and device register blocks.

import { CxlError } from '../base/error.js';
import { hex, listOf } from '../base/format.js';
import { decoderCountOf, Hdm } from '../hdm/registers.js';
import { bitsOf, boundedBlock, joinWords, type RegisterBlock } from '../wire/registers.js';
import { Config } from './config-space.js';
import type { Platform } from './platform.js';
import { RasRegister } from './ras.js';

/** Component registers, CXL 2.0 §8.2.4 and §8.2.5. */
export const Component = { size: 0x10000, capabilities: 0x1000, headerId: 1, rasId: 2, linkId: 4, hdmId: 5 } as const;

/** The ids in a device's capability array, CXL 2.0 §8.2.8.2.1. */
export const DeviceCapabilityId = { status: 1, mailbox: 2, secondaryMailbox: 3, memoryStatus: 0x4000 } as const;
export const DEVICE_CAPABILITY_STRIDE = 0x10;

/** A switch's mailbox is known by its class code, or by the type in its capability array: CXL 3.1 §8.2.8.6. */
export const SWITCH_MAILBOX_CLASS = 0x0c0b00;
export const SWITCH_ARRAY_TYPE = 2;

/** The register blocks of a memory device that the driver uses. */
export interface DeviceRegisters {
  readonly status: RegisterBlock;
  readonly mailbox: RegisterBlock;
  readonly memoryStatus: RegisterBlock;
  /** They are those of a switch's mailbox, whose status register differs. */
  readonly isSwitch: boolean;
}

function cut(block: RegisterBlock, name: string, offset: number, length: number): RegisterBlock {
  if (offset % 4 !== 0 || offset + length > block.size) {
    throw new CxlError(
      'ENXIO',
      'registers.outside-bar',
      `the ${name} registers, ${hex(length)} bytes at ${hex(offset)}, are misaligned or leave their block of ${hex(block.size)} bytes`,
    );
  }
  return boundedBlock(block, offset, length);
}

/** Where a capability starts among component registers. Linux: `cxl_probe_component_regs`. */
async function findCapability(component: RegisterBlock, id: number): Promise<number | undefined> {
  const header = await component.read32(Component.capabilities);
  if (bitsOf(header, 15, 0) !== Component.headerId) return undefined;
  let found: number | undefined;
  for (let index = 1; index <= bitsOf(header, 31, 24); index++) {
    const entry = await component.read32(Component.capabilities + 4 * index);
    if (bitsOf(entry, 15, 0) === id) found = Component.capabilities + bitsOf(entry, 31, 20);
  }
  return found;
}

export async function findRas(component: RegisterBlock): Promise<RegisterBlock | undefined> {
  const found = await findCapability(component, Component.rasId);
  return found === undefined ? undefined : cut(component, 'RAS', found, RasRegister.length);
}

export async function findHdm(component: RegisterBlock): Promise<RegisterBlock | undefined> {
  const found = await findCapability(component, Component.hdmId);
  if (found === undefined) return undefined;
  return cut(
    component,
    'HDM decoder',
    found,
    Hdm.firstDecoder + Hdm.decoderStride * decoderCountOf(await component.read32(found)),
  );
}

/** The secondary mailbox is left to firmware. Linux: `cxl_probe_device_regs`. */
export async function findDeviceRegisters(block: RegisterBlock, classCode?: number): Promise<DeviceRegisters> {
  const header = await block.read64(0);
  const listed = (header & 0xffffn) === 0n ? Number((header >> 32n) & 0xffffn) : 0;
  const count = Math.min(listed, Math.floor(block.size / DEVICE_CAPABILITY_STRIDE) - 1);
  const names = ['status', 'mailbox', 'memoryStatus'] as const;
  const found: Partial<Record<(typeof names)[number], RegisterBlock>> = {};
  for (let index = 1; index <= count; index++) {
    const at = index * DEVICE_CAPABILITY_STRIDE;
    const id = bitsOf(await block.read32(at), 15, 0);
    const name = names.find((each) => DeviceCapabilityId[each] === id);
    if (name) found[name] = cut(block, name, await block.read32(at + 4), await block.read32(at + 8));
  }
  const { status, mailbox, memoryStatus } = found;
  const isSwitch = classCode === SWITCH_MAILBOX_CLASS || Number((header >> 24n) & 0xfn) === SWITCH_ARRAY_TYPE;
  if (status && mailbox && memoryStatus) return { status, mailbox, memoryStatus, isSwitch };
  throw new CxlError(
    'ENXIO',
    'registers.missing',
    `the device's capability array has no ${listOf(names.filter((name) => !found[name]))} registers`,
  );
}

/** The component registers behind one 4 KiB half of a CXL 1.1 RCRB. Linux: `__rcrb_to_component`. */
export async function componentFromRcrb(platform: Platform, base: bigint): Promise<RegisterBlock | undefined> {
  const rcrb = platform.mapRegisters(base, 0x1000);
  const low = await rcrb.read32(Config.firstBar);
  if ((await rcrb.read32(0)) === 0xffffffff || low & 3) return undefined;
  const address = joinWords(low & ~0xf, low & 4 ? await rcrb.read32(Config.firstBar + 4) : 0);
  return address !== 0n && address % BigInt(Component.size) === 0n
    ? platform.mapRegisters(address, Component.size)
    : undefined;
}

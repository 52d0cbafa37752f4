// One PCI function with its BARs, and the scan of one bus.

import { type Clock, systemClock } from '../base/clock.js';
import { pciName } from '../base/pci-address.js';
import { boundedBlock, joinWords, type RegisterBlock } from '../wire/registers.js';
import { CapabilityId, CONFIG_SIZE, Config, type ConfigSpace, parseConfigSpace } from './config-space.js';
import type { PciAddress, Platform } from './platform.js';

/** One PCI function, whoever provides its registers. */
export interface PciFunction {
  readonly name: string;
  readonly config: RegisterBlock;
  readonly clock: Clock;
  /** Undefined for a BAR that is not there, or has no address. */
  bar(index: number): Promise<RegisterBlock | undefined>;
}

export async function readConfig({ config }: Pick<PciFunction, 'config'>): Promise<ConfigSpace> {
  return parseConfigSpace(await config.readBytes(0, Math.min(config.size, CONFIG_SIZE)));
}

/** The first block of this type that lies within its BAR, up to the BAR's end. Linux: `cxl_find_regblock`. */
export async function findRegisterBlock(
  fn: Pick<PciFunction, 'bar'>,
  { registerBlocks }: ConfigSpace,
  type: 'component' | 'memdev',
): Promise<RegisterBlock | undefined> {
  for (const block of registerBlocks) {
    const bar = block.type === type ? await fn.bar(block.bar) : undefined;
    if (bar && block.offset < BigInt(bar.size))
      return boundedBlock(bar, Number(block.offset), bar.size - Number(block.offset));
  }
  return undefined;
}

/** A BAR shows its size by the bits that stay 0 when ones are written. Decoding is off meanwhile. */
async function sizeOfBar(config: RegisterBlock, index: number, is64Bit: boolean): Promise<bigint> {
  const probe = async (offset: number): Promise<number> => {
    const original = await config.read32(offset);
    await config.write32(offset, 0xffffffff);
    const mask = await config.read32(offset);
    await config.write32(offset, original);
    return mask;
  };
  const command = (await config.read32(Config.command)) & 0xffff;
  await config.write32(Config.command, command & ~Config.memoryEnable);
  const offset = Config.firstBar + 4 * index;
  const mask = joinWords((await probe(offset)) & ~0xf, is64Bit ? await probe(offset + 4) : 0xffffffff);
  await config.write32(Config.command, command | Config.memoryEnable);
  return mask & -mask;
}

/** A function found on a platform's bus. */
export interface ScannedFunction extends PciFunction {
  readonly address: PciAddress;
  readonly header: Pick<ConfigSpace, 'classCode' | 'portType' | 'portNumber' | 'secondaryBus' | 'serial'>;
  /** The offset of its PCI Express capability. */
  readonly express: number | undefined;
}

function scanned(
  platform: Platform,
  address: PciAddress,
  config: RegisterBlock,
  { bars, classCode, portType, portNumber, secondaryBus, serial, capabilities }: ConfigSpace,
): ScannedFunction {
  const mapped = new Map<number, RegisterBlock>();
  return {
    name: pciName(address),
    address,
    config,
    header: { classCode, portType, portNumber, secondaryBus, serial },
    express: capabilities.find(({ id }) => id === CapabilityId.express)?.offset,
    clock: platform.clock ?? systemClock,
    async bar(index) {
      const bar = bars.find((each) => each.index === index);
      if (bar?.address && !mapped.has(index)) {
        mapped.set(index, platform.mapRegisters(bar.address, Number(await sizeOfBar(config, index, bar.is64Bit))));
      }
      return mapped.get(index);
    },
  };
}

/** The functions on one bus. A link below a root or downstream port has only device 0. */
export async function scanBus(
  platform: Platform,
  segment: number,
  bus: number,
  isLink: boolean,
): Promise<ScannedFunction[]> {
  const found: ScannedFunction[] = [];
  for (let device = 0; device < (isLink ? 1 : 32); device++) {
    for (let number = 0, count = 1; number < count; number++) {
      const address = { segment, bus, device, function: number };
      const config = platform.configSpace(address);
      if ([0, 0xffff].includes((await config.read32(0)) & 0xffff)) continue;
      const parsed = await readConfig({ config });
      if (parsed.multiFunction) count = 8;
      found.push(scanned(platform, address, config, parsed));
    }
  }
  return found;
}

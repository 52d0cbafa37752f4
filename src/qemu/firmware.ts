// Does firmware's work on a QEMU that runs none: bus numbers, BARs and the CEDT.
import { byteSum, toLatin1, viewOf } from '../base/bytes.js';
import { CxlError } from '../base/error.js';
import { CONFIG_SIZE, Config } from '../pci/config-space.js';
import type { HostBridgeAddress, PciAddress } from '../pci/platform.js';
import { bitsOf, boundedBlock, type RegisterBlock } from '../wire/registers.js';
import type { Qtest } from './qtest.js';

const ECAM = 0xb0000000;
const FIRST_BAR = 0xc0000000;
const BRIDGE_ALIGNMENT = 1 << 20;
const MEMORY_WINDOW = 0x20;
const PREFETCH_WINDOW = 0x24;
/** Guest RAM that is free to use, since no guest runs. */
const SCRATCH = 0x100000;
const FW_CFG = { dmaHigh: 0x514, dmaLow: 0x518, directory: 0x19, select: 8, read: 2 } as const;

export function configSpaceOf(qtest: Qtest, { segment, bus, device, function: fn }: PciAddress): RegisterBlock {
  // There is one segment. Bus 255, device 31, function 7 is never populated, and so stands in for the others.
  const offset = segment === 0 ? ((bus & 0xff) << 20) + ((device & 31) << 15) + ((fn & 7) << 12) : 0xffff000;
  return boundedBlock(qtest.memory(BigInt(ECAM + offset)), 0, CONFIG_SIZE);
}

/** Numbers the buses, and assigns bridge windows and BARs. With the CPU stopped, no BIOS does it. */
export async function setUpPci(qtest: Qtest, bridges: readonly HostBridgeAddress[]): Promise<void> {
  // Turns ECAM on, through the q35 host bridge's PCIEXBAR.
  await qtest.writeConfig(0, 0x60, ECAM + 1);
  let free = FIRST_BAR;
  const align = (to: number): number => {
    free = Math.ceil(free / to) * to;
    return free;
  };

  const assignBars = async (config: RegisterBlock, count: number): Promise<void> => {
    for (let offset = Config.firstBar; offset < Config.firstBar + 4 * count; offset += 4) {
      await config.write32(offset, 0xffffffff);
      const mask = await config.read32(offset);
      const size = mask & 1 ? 0 : -(mask & ~0xf) >>> 0;
      await config.write32(offset, size && align(size));
      free += size;
      if (size === 0 || bitsOf(mask, 2, 1) !== 2) continue;
      offset += 4;
      await config.write32(offset, 0);
    }
  };

  /** Returns the highest bus number used. */
  const setUpBus = async (bus: number): Promise<number> => {
    let last = bus;
    // Only a switch's mailbox is not function 0.
    const places = [
      ...Array.from({ length: 32 }, (_, device) => ({ device, function: 0 })),
      { device: 0, function: 1 },
    ];
    const slots = places.map((place) => configSpaceOf(qtest, { segment: 0, bus, ...place }));
    const ids = await Promise.all(slots.map((config) => config.read32(0)));
    for (const config of slots.filter((_, device) => ids[device] !== 0xffffffff)) {
      const isBridge = bitsOf(await config.read32(Config.header), 22, 16) === 1;
      await assignBars(config, isBridge ? 2 : 6);
      if (isBridge) {
        const [secondary, start] = [last + 1, align(BRIDGE_ALIGNMENT)];
        await config.write32(Config.buses, bus | (secondary << 8) | (0xff << 16));
        last = await setUpBus(secondary);
        await config.write32(Config.buses, bus | (secondary << 8) | (last << 16));
        await config.write32(MEMORY_WINDOW, (start >>> 16) | ((align(BRIDGE_ALIGNMENT) - 1) & 0xfff00000));
        await config.write32(PREFETCH_WINDOW, 0xfff0);
      }
      await config.write32(Config.command, Config.memoryEnable);
    }
    return last;
  };
  for (const { bus } of bridges) await setUpBus(bus);
}

/** Reads an item of QEMU's firmware interface by DMA. Everything about that is big-endian. */
async function readFwCfg(qtest: Qtest, key: number, length: number): Promise<Uint8Array> {
  const ram = qtest.memory(BigInt(SCRATCH));
  const request = new Uint8Array(16);
  viewOf(request).setUint32(0, (key << 16) | FW_CFG.select | FW_CFG.read);
  viewOf(request).setUint32(4, length);
  viewOf(request).setUint32(12, SCRATCH + request.length);
  await ram.writeBytes(0, request);
  await qtest.request('outl', FW_CFG.dmaHigh, 0);
  await qtest.request(
    'outl',
    FW_CFG.dmaLow,
    viewOf(Uint8Array.of(SCRATCH >> 24, SCRATCH >> 16, SCRATCH >> 8, SCRATCH)).getUint32(0, true),
  );
  return ram.readBytes(request.length, length);
}

export async function readCedt(qtest: Qtest): Promise<Uint8Array> {
  const count = viewOf(await readFwCfg(qtest, FW_CFG.directory, 4)).getUint32(0);
  const directory = await readFwCfg(qtest, FW_CFG.directory, 4 + 64 * count);
  const files = Array.from({ length: count }, (_, index) => directory.subarray(4 + 64 * index, 68 + 64 * index));
  const file = files.find((entry) => toLatin1(entry.subarray(8)).startsWith('etc/acpi/tables\0'));
  const tables = file
    ? await readFwCfg(qtest, viewOf(file).getUint16(4), viewOf(file).getUint32(0))
    : new Uint8Array(0);
  for (let offset = 0, length = 1; length > 0 && offset + 8 <= tables.length; offset += length) {
    length = viewOf(tables).getUint32(offset + 4, true);
    if (toLatin1(tables.subarray(offset, offset + 4)) !== 'CEDT') continue;
    const cedt = tables.slice(offset, offset + length);
    // QEMU leaves the checksum to the BIOS.
    cedt[9] = (cedt[9] as number) - byteSum(cedt);
    return cedt;
  }
  throw new CxlError('ENOENT', 'qemu.no-cedt', 'this QEMU made no CEDT. Version 7.2 or later is needed.');
}

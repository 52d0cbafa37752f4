// The tables that tell a guest of the machine, beside QEMU's own.

import { resized } from '../base/bytes.js';
import type { Range } from '../base/size.js';
import { acpiTable } from '../emulator/hardware/acpi-table.js';
import type { Bridge } from '../emulator/hardware/board.js';
import { ECAM_SIZE, type ProcessorBus } from '../emulator/hardware/processor-bus.js';
import type { EmulatedMachine } from '../emulator/machine.js';
import { reserved, u8, u16, u32, u64 } from '../wire/scalars.js';
import { struct } from '../wire/struct.js';
import * as aml from './aml.js';

/** QEMU takes no table of 64 KiB or more. */
const BRIDGES_A_TABLE = 256;
const Affinity = { enabled: 1, hotPluggable: 2 } as const;

const mcfgEntry = struct({ base: u64, segment: u16, firstBus: u8, lastBus: u8, _reserved: reserved(4) });
const processorAffinity = struct({ type: u8, length: u8, domain: u8, apicId: u8, flags: u32, _reserved: reserved(8) });
const memoryAffinity = struct({
  type: u8,
  length: u8,
  domain: u32,
  _reserved1: reserved(2),
  start: u64,
  size: u64,
  _reserved2: reserved(4),
  flags: u32,
  _reserved3: reserved(8),
});

const memorySideCache = struct({
  type: u16,
  _reserved1: reserved(2),
  length: u32,
  domain: u32,
  _reserved2: reserved(4),
  size: u64,
  attributes: u32,
  addressMode: u16,
  _handles: reserved(2),
});

/** Segment 0 is QEMU's own. */
export const guestSegment = (segment: number): number => segment + 1;

function hostBridge({ address: { uid, segment, bus }, lastBus, window }: Bridge, index: number): Uint8Array {
  const values = {
    _HID: aml.string('ACPI0016'),
    _CID: aml.packageOf(aml.string('PNP0A08'), aml.string('PNP0A03')),
    _UID: aml.integer(uid),
    _SEG: aml.integer(guestSegment(segment)),
    _BBN: aml.integer(bus),
    _CRS: aml.resources(aml.busRange(bus, lastBus), aml.memoryRange(window, 'producer')),
  };
  // The operating system gets control of all that it asks for.
  return aml.device(`X${index.toString(16).toUpperCase().padStart(3, '0')}`, values, aml.echo('_OSC', 4));
}

function ssdts({ board, ecam }: ProcessorBus): Uint8Array[] {
  const devices = [
    aml.device('CXLM', { _HID: aml.string('ACPI0017') }),
    // Linux uses the config space that the MCFG names only if a motherboard device reserves it.
    aml.device('ECAM', {
      _HID: aml.string('PNP0C02'),
      _UID: aml.string('CXL'),
      _CRS: aml.resources(aml.memoryRange(ecam, 'consumer')),
    }),
    ...board.bridges.map(hostBridge),
  ];
  return Array.from({ length: Math.ceil(devices.length / BRIDGES_A_TABLE) }, (_, i) =>
    acpiTable('SSDT', 2, [aml.scope('\\_SB_', ...devices.slice(i * BRIDGES_A_TABLE, (i + 1) * BRIDGES_A_TABLE))]),
  );
}

/** `_CBA` cannot serve instead: QEMU's DSDT has revision 1, which makes every AML integer 32 bits. */
function mcfg({ ecam }: ProcessorBus): Uint8Array {
  const entries = Array.from({ length: Number(ecam.size / ECAM_SIZE) }, (_, segment) =>
    mcfgEntry.encode({
      base: ecam.start + BigInt(segment) * ECAM_SIZE,
      segment: guestSegment(segment),
      firstBus: 0,
      lastBus: 255,
    }),
  );
  // A kernel built without DMI takes an ECAM above 4 GiB only from this maker. Linux: `acpi_mcfg_valid_entry`.
  return acpiTable('MCFG', 1, [new Uint8Array(8), ...entries], 'SGI');
}

/** The processor and its RAM are node 0, and each window is a node of its own. */
function srat({ windows }: ProcessorBus, ramSize: bigint): Uint8Array {
  const memory = (range: Range, domain: number, flags: number): Uint8Array =>
    memoryAffinity.encode({ type: 1, length: memoryAffinity.size, domain, ...range, flags });
  return acpiTable('SRAT', 3, [
    resized(Uint8Array.of(1), 12),
    processorAffinity.encode({
      type: 0,
      length: processorAffinity.size,
      domain: 0,
      apicId: 0,
      flags: Affinity.enabled,
    }),
    memory({ start: 0n, size: ramSize }, 0, Affinity.enabled),
    ...windows.map(({ range }, index) => memory(range, index + 1, Affinity.enabled | Affinity.hotPluggable)),
  ]);
}

function hmat({ windows }: ProcessorBus): Uint8Array[] {
  // One direct-mapped, write-back level with lines of 64 bytes. Address mode 1 is extended linear.
  const cache = { type: 2, length: memorySideCache.size, attributes: 0x0040_1111, addressMode: 1 };
  const caches = windows.flatMap(({ linearCache, range }, index) =>
    linearCache ? [memorySideCache.encode({ ...cache, domain: index + 1, size: range.size / 2n })] : [],
  );
  return caches.length > 0 ? [acpiTable('HMAT', 2, [new Uint8Array(4), ...caches])] : [];
}

export async function tablesOf(machine: EmulatedMachine, ramSize: bigint): Promise<Uint8Array[]> {
  const bus = machine.processorBus;
  return [await machine.cedt(), mcfg(bus), srat(bus, ramSize), ...hmat(bus), ...ssdts(bus)];
}

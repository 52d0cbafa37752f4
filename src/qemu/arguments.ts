// A topology as QEMU's command line.
import { join } from 'node:path';
import { CxlError } from '../base/error.js';
import { formatPath } from '../base/validate.js';
import type { HostBridgeAddress } from '../pci/platform.js';
import {
  type Blueprint,
  type BridgeBlueprint,
  busCount,
  type DeviceBlueprint,
  type SwitchBlueprint,
} from '../topology/blueprint.js';
import type { Path } from '../topology/schema.js';

const FIRST_BUS = 12;
const PAGE = 4096;

export const mediaFile = (folder: string, serial: bigint): string => join(folder, `media-${serial.toString(16)}`);

function unsupported(path: Path, what: string): CxlError {
  return new CxlError(
    'EOPNOTSUPP',
    'qemu.unsupported',
    `the topology: ${formatPath(path)} asks for ${what}, which QEMU 7.2 does not have. Use the emulator.`,
  );
}

/** QEMU splits its options at commas, and reads a doubled one as text. */
export const escaped = (text: string): string => text.replaceAll(',', ',,');

class Devices {
  readonly args: string[] = [];
  #count = 0;

  constructor(readonly folder: string) {}

  add(...options: string[]): void {
    this.args.push('-device', options.join(','));
  }

  ports(parent: SwitchBlueprint, bus: string, depth: number): void {
    if (parent.faults?.length) throw unsupported([...parent.path, 'faults'], 'register faults');
    for (const [port, below] of parent.ports.entries()) {
      const slot = this.#count++;
      this.add(
        depth === 0 ? 'cxl-rp' : 'cxl-downstream',
        `id=p${slot}`,
        `bus=${bus}`,
        `port=${port}`,
        'chassis=0',
        `slot=${slot}`,
      );
      if (below && 'config' in below) this.#memory(below, slot);
      else if (below && depth > 0) throw unsupported(below.path, 'a switch below a switch');
      else if (below) {
        this.add('cxl-upstream', `id=u${slot}`, `bus=p${slot}`);
        this.ports(below, `u${slot}`, depth + 1);
      }
    }
  }

  /** QEMU 7.2 has persistent capacity only, so ram becomes pmem. */
  #memory({ config, faults, path }: DeviceBlueprint, slot: number): void {
    if (faults?.length) throw unsupported([...path, 'faults'], 'register faults');
    if (config.labelSize === 0 || config.labelSize % PAGE !== 0)
      throw unsupported([...path, 'labelSize'], 'label storage that is not a positive multiple of 4 KiB');
    const files = [
      [`m${slot}`, mediaFile(this.folder, config.serial), config.capacity],
      [`l${slot}`, join(this.folder, `labels-${slot}`), config.labelSize],
    ] as const;
    for (const [id, file, size] of files)
      this.args.push('-object', `memory-backend-file,id=${id},share=on,mem-path=${escaped(file)},size=${size}`);
    this.add('cxl-type3', `bus=p${slot}`, `memdev=m${slot}`, `lsa=l${slot}`, `sn=${config.serial}`);
  }
}

/** QEMU makes a host bridge's UID its bus number. */
export function bridgeAddresses(bridges: readonly BridgeBlueprint[]): HostBridgeAddress[] {
  let next = FIRST_BUS;
  return bridges.map((bridge) => {
    const bus = next;
    next += busCount(bridge);
    if (next > 256) throw unsupported(bridge.path, 'a second PCI segment');
    if (bridge.passthrough || bridge.restricted)
      throw unsupported(bridge.path, `a ${bridge.restricted ? 'restricted' : 'passthrough'} host bridge`);
    return { uid: bus, segment: 0, bus };
  });
}

/** The `-device`, `-object` and `-M` arguments that build a topology, with its backing files in `folder`. */
export function hardwareArguments({ bridges, windows, regions }: Blueprint, folder: string): string[] {
  if (regions.length > 0) throw unsupported(['regions'], 'regions that firmware commits');
  const devices = new Devices(folder);
  const addresses = bridgeAddresses(bridges);
  for (const [index, bridge] of bridges.entries()) {
    devices.add('pxb-cxl', `id=hb${index}`, 'bus=pcie.0', `bus_nr=${addresses[index]?.bus}`);
    devices.ports(bridge, `hb${index}`, 0);
  }
  const settings = windows.flatMap(({ targets, range, granularity, xorMaps }, index) => {
    if (xorMaps.length > 0) throw unsupported(['windows', index, 'xorMaps'], 'XOR arithmetic');
    const own = [
      `size=${range.size}`,
      `interleave-granularity=${granularity}`,
      ...targets.map((target, way) => `targets.${way}=hb${target}`),
    ];
    return own.map((setting) => `cxl-fmw.${index}.${setting}`);
  });
  return ['-machine', ['q35', 'cxl=on', ...settings].join(','), ...devices.args];
}

// Takes a host address to a device, by the registers alone.

import { CxlError } from '../../base/error.js';
import { hex } from '../../base/format.js';
import { holds } from '../../base/size.js';
import { DeviceDvsec, readDeviceDvsec } from '../../pci/dvsec.js';
import type { WindowBlueprint } from '../../topology/blueprint.js';
import type { EmulatedDevice } from '../device.js';
import type { Board, Card, Junction } from './board.js';
import { withoutWay } from './component.js';

const isOdd = (bits: bigint): boolean => bits.toString(2).replaceAll('0', '').length % 2 === 1;

/** With XOR maps, each low bit of the way is the parity of one map's address bits. */
function wayOf({ range, granularity, targets, xorMaps }: WindowBlueprint, hpa: bigint): number {
  const plain = Number(((hpa - range.start) / BigInt(granularity)) % BigInt(targets.length));
  return xorMaps.reduce((way, map, bit) => (isOdd(hpa & map) ? way | (1 << bit) : way & ~(1 << bit)), plain);
}

function dpaOn({ config, dvsec, component, normalized }: Card, address: bigint): bigint | undefined {
  const view = normalized.find(({ range }) => holds(range, address));
  const hpa = view
    ? view.start + withoutWay(address - view.range.start, BigInt(view.ways), BigInt(view.granularity))
    : address;
  if (!(config.read(dvsec + DeviceDvsec.control) & DeviceDvsec.mem)) return undefined;
  if (component.enabled) return component.dpaFor(hpa);
  const [range] = readDeviceDvsec((offset) => config.read(offset), dvsec).ranges;
  return range && holds(range, hpa) ? hpa - range.start : undefined;
}

/** Takes a host address to a device by the registers alone. It knows nothing of regions or positions. */
export function routeAddress(
  board: Board,
  windows: readonly WindowBlueprint[],
  hpa: bigint,
): { device: EmulatedDevice; dpa: bigint } {
  const lost = (where: string): CxlError =>
    new CxlError(
      'EFAULT',
      'emulator.unmapped',
      `nothing answers at HPA ${hex(hpa)}: ${where}. Commit a region there first.`,
    );
  const window = windows.find(({ range }) => holds(range, hpa));
  if (!window) throw lost('it is in no window');
  let at: Card | Junction | undefined = board.bridges[window.targets[wayOf(window, hpa)] ?? -1]?.top;
  while (at && 'sockets' in at) {
    const port: number | undefined = at.component ? at.component.portFor(hpa) : 0;
    if (port === undefined) throw lost('a host bridge or switch has no committed decoder for it');
    at = at.sockets[port]?.below;
  }
  const dpa = at && dpaOn(at, hpa);
  if (!at || dpa === undefined)
    throw lost(at ? `the device with serial ${hex(at.device.serial)} does not decode it` : 'it leads to an empty port');
  return { device: at.device, dpa };
}

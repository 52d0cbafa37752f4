// The speed and width that a link has trained to.

import { bitsOf } from '../wire/registers.js';
import type { ScannedFunction } from './function.js';

/** In GT/s, by their code less 1. */
export const LINK_SPEEDS: readonly number[] = [2.5, 5, 8, 16, 32, 64];
export const LinkRegister = {
  capabilities: 0x0c,
  controlAndStatus: 0x10,
  controlAndStatus2: 0x30,
  flitMode: 1 << 26,
} as const;

/** A PCI Express link. */
export interface PciLink {
  /** In GT/s. */
  readonly speed: number;
  readonly width: number;
  /** In bytes: 68, or 256 in flit mode. */
  readonly flitSize: number;
}

export const speedCode = (speed: number): number => LINK_SPEEDS.indexOf(speed) + 1;

/** At 64 GT/s there is only flit mode. Below that, hardware seldom uses it. */
export const linkOfSpeed = (speed: number, width: number): PciLink => ({
  speed,
  width,
  flitSize: speed >= 64 ? 256 : 68,
});

export async function readLink({ config, express }: ScannedFunction): Promise<PciLink> {
  const read = (register: number): Promise<number> | number => (express ? config.read32(express + register) : 0);
  const [status, status2] = [await read(LinkRegister.controlAndStatus), await read(LinkRegister.controlAndStatus2)];
  return {
    speed: LINK_SPEEDS[bitsOf(status, 19, 16) - 1] ?? 0,
    width: bitsOf(status, 25, 20),
    flitSize: status2 & LinkRegister.flitMode ? 256 : 68,
  };
}

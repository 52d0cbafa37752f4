// What config space says of a CXL memory device.

import type { ConfigSpace } from '../pci/config-space.js';
import type { PciDevice } from './observed.js';

/** lspci's name for the block that holds the mailbox. */
export const DEVICE_REGISTERS = 'CXL device registers';

export function configFacts({
  serial,
  cxlDevice,
  registerBlocks,
}: ConfigSpace): Omit<PciDevice, 'address' | 'driver' | 'evidence'> {
  return {
    serial,
    memCapable: cxlDevice?.memCapable,
    memEnabled: cxlDevice?.memEnabled,
    ranges:
      cxlDevice?.ranges.map(({ start, size, valid, active }) => ({ start, size, isReady: valid && active })) ?? [],
    blocks: registerBlocks.map(({ type }) => (type === 'memdev' ? DEVICE_REGISTERS : `${type} registers`)),
  };
}

// The messages of vfio-user that a device with nothing but BARs needs, as QEMU's docs/interop/vfio-user.rst has them.

import { bits, enumeration, flags } from '../wire/named-values.js';
import { rest, u16, u32, u64 } from '../wire/scalars.js';
import { struct } from '../wire/struct.js';

export const header = struct({
  id: u16,
  command: enumeration(u16, {
    1: 'version',
    2: 'dma-map',
    3: 'dma-unmap',
    4: 'device-info',
    5: 'region-info',
    7: 'irq-info',
    8: 'set-irqs',
    9: 'read',
    10: 'write',
    13: 'reset',
  }),
  /** With the header. */
  size: u32,
  flags: bits(u32, { type: [4, ['command', 'reply']], noReply: 1, error: 1 }),
  errno: u32,
});

/** The data is JSON with a NUL after it, or nothing. */
export const version = struct({ major: u16, minor: u16, data: rest });

export const deviceInfo = struct({
  argsz: u32,
  flags: flags(u32, ['reset', 'pci']),
  regionCount: u32,
  irqCount: u32,
});

export const regionInfo = struct({
  argsz: u32,
  flags: flags(u32, ['read', 'write']),
  index: u32,
  capabilityOffset: u32,
  size: u64,
  offset: u64,
});

export const irqInfo = struct({ argsz: u32, flags: u32, index: u32, count: u32 });

/** Only a write, and the reply to a read, have data. */
export const regionAccess = struct({ offset: u64, region: u32, count: u32, data: rest });

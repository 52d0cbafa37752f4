// Memory that is mapped, and still cannot all be used.

import { endOf, type Range } from '../base/size.js';
import type { CxlBus } from '../bus/bus.js';
import { isPartial } from '../bus/knowledge.js';
import { firstDaxOf, KMEM, SYSTEM_RAM } from '../bus/snapshot/memory-use.js';
import type { MemoryType } from '../hdm/decoder.js';
import type { Kernel } from '../kernel/kernel.js';
import { NAMES } from '../observed/names.js';
import type { MemoryUse } from '../region/params.js';
import { findings } from './catalogue/index.js';
import type { Found } from './finding.js';

/** x86-64 takes this with 64 GiB of memory or more. sysfs has the real one in memory/block_size_bytes. */
const ASSUMED_BLOCK = 1n << 31n;

/** Linux onlines whole memory blocks only. Linux: `dax_kmem_range`. */
function diagnoseBlocks(subject: string, range: Range, kernel: Kernel): Found[] {
  const head = (ASSUMED_BLOCK - (range.start % ASSUMED_BLOCK)) % ASSUMED_BLOCK;
  const tail = endOf(range) % ASSUMED_BLOCK;
  // A machine with so little CXL memory most likely has small blocks.
  if (range.size < 16n * ASSUMED_BLOCK || head + tail === 0n) return [];
  return [
    findings.misaligned({ subject, range, head, tail, block: ASSUMED_BLOCK, fitsWindows: kernel.blocksFitWindows }),
  ];
}

/** The ram regions, and the windows whose regions are not known. */
export function* diagnoseAlignment(bus: CxlBus): Generator<Found> {
  const { kernel, regions } = bus.model;
  const isAligned = ({ start, size }: Range): boolean => (start | size) % ASSUMED_BLOCK === 0n;
  if (kernel.blocksFitWindows && !bus.rootDecoders.every(({ range }) => isAligned(range))) return;
  for (const { name, type, range, state } of regions.all)
    if (type === 'ram' && range && state === 'commit') yield* diagnoseBlocks(name, range, kernel);
  for (const window of isPartial(bus) ? bus.rootDecoders : [])
    if (
      bus.knows(window) &&
      window.startKnown &&
      (window.accepts('ram') || !bus.knows(window, 'cap_ram')) &&
      regions.within(window).length === 0
    )
      yield* diagnoseBlocks(window.name, window.range, kernel);
}

/** How far a committed region's memory has come towards being usable. `use` is null where it is known to have none. */
export function diagnoseUse(subject: string, type: MemoryType, use: MemoryUse | null): Found<'note'> {
  if (!use && type === 'pmem') return findings.noNamespace({ subject });
  if (!use) return findings.noDax({ subject, device: firstDaxOf(subject) });
  const { user, devices } = use;
  const [device] = devices;
  if (NAMES.dax.test(user)) return findings.deviceDax({ subject, device: device ?? user });
  if (SYSTEM_RAM.test(user) && user !== KMEM && !device) return findings.unmanaged({ subject });
  return findings.inUse({ subject, user, device });
}

// Memory that is mapped, and still cannot all be used.

import { listOf } from '../base/format.js';
import { endOf, formatRange, formatSize, type Range } from '../base/size.js';
import type { CxlBus } from '../bus/bus.js';
import { DAX, SYSTEM_RAM } from '../bus/snapshot/memory-use.js';
import type { MemoryType } from '../hdm/decoder.js';
import { BEHAVIOURS } from '../kernel/behaviours.js';
import type { Kernel } from '../kernel/kernel.js';
import type { MemoryUse } from '../region/params.js';
import { type Finding, note, warning } from './finding.js';

/** x86-64 takes this with 64 GiB of memory or more. sysfs has the real one in memory/block_size_bytes. */
const ASSUMED_BLOCK = 1n << 31n;

/** Linux onlines whole memory blocks only. Linux: `dax_kmem_range`. */
export function diagnoseBlocks(subject: string, range: Range, kernel: Kernel): Finding[] {
  const head = (ASSUMED_BLOCK - (range.start % ASSUMED_BLOCK)) % ASSUMED_BLOCK;
  const tail = endOf(range) % ASSUMED_BLOCK;
  // A machine with so little CXL memory most likely has small blocks.
  if (range.size < 16n * ASSUMED_BLOCK || head + tail === 0n) return [];
  const lost = [head > 0n && `${head >> 20n} MiB at its start`, tail > 0n && `${tail >> 20n} MiB at its end`].filter(
    (each) => each !== false,
  );
  const cause = `${subject} (${formatRange(range)}) is not aligned to memory blocks, which are assumed to be ${formatSize(ASSUMED_BLOCK)}, so ${listOf(lost)} cannot be onlined`;
  const { since } = BEHAVIOURS.blocksFitWindows;
  const other = kernel.blocksFitWindows
    ? ''
    : `, or use Linux ${since} or later, which takes smaller blocks where a window needs them`;
  const remedy = `Check the size with cat /sys/devices/system/memory/block_size_bytes. Have the firmware align it${other}.`;
  return [warning('memory.block-alignment', 'firmware', subject, cause, remedy)];
}

/** The ram regions, and the windows whose regions are not known. */
export function* diagnoseAlignment(bus: CxlBus): Generator<Finding> {
  const { kernel, regions, facts } = bus.model;
  const isAligned = ({ start, size }: Range): boolean => (start | size) % ASSUMED_BLOCK === 0n;
  if (kernel.blocksFitWindows && !bus.rootDecoders.every(({ range }) => isAligned(range))) return;
  for (const { name, type, range, state } of regions.all)
    if (type === 'ram' && range && state === 'commit') yield* diagnoseBlocks(name, range, kernel);
  for (const window of facts?.assumed ? bus.rootDecoders : [])
    if (
      window.startKnown &&
      (window.accepts('ram') || !bus.knows(window, 'cap_ram')) &&
      regions.within(window).length === 0
    )
      yield* diagnoseBlocks(window.name, window.range, kernel);
}

/** How far a committed region's memory has come towards being usable. `use` is null where it is known to have none. */
export function diagnoseUse(subject: string, type: MemoryType, use: MemoryUse | null): Finding<'note'> {
  const id = subject.replace(/\D+/, '');
  const [device] = use?.devices ?? [];
  if (!use && type === 'pmem')
    return note(
      'memory.no-namespace',
      'command',
      subject,
      `${subject} has no namespace, so nothing can use its memory yet`,
      'Run ndctl create-namespace.',
    );
  if (!use)
    return note(
      'memory.no-dax',
      'kernel',
      subject,
      `${subject} has no dax device with a driver, so nothing can use its memory`,
      `Run modprobe dax_cxl, which needs CONFIG_DEV_DAX_CXL. If daxctl list -i shows dax${id}.0, run daxctl enable-device dax${id}.0.`,
    );
  if (DAX.test(use.user))
    return note(
      'memory.device-dax',
      'command',
      subject,
      `${subject} is in use as the device-DAX ${device}, and is not online as System RAM`,
      `If it should be, run daxctl reconfigure-device --mode=system-ram ${device}.`,
    );
  if (SYSTEM_RAM.test(use.user) && !device)
    return note(
      'memory.unmanaged',
      'firmware',
      subject,
      `firmware gave the memory of ${subject} out as System RAM. It is in use, but has no dax device, and the driver cannot manage it`,
      'To manage it, have the firmware mark it as special-purpose memory (EFI_MEMORY_SP), and use a kernel with CONFIG_EFI_SOFT_RESERVE and without efi=nosoftreserve.',
    );
  return note(
    'memory.in-use',
    'command',
    subject,
    `${subject} is in use as ${use.user}${device && device !== use.user ? `, through ${device}` : ''}`,
    'Nothing needs doing. It cannot be destroyed meanwhile.',
  );
}

// What the kernel's messages about regions and their memory mean. doctor/messages.ts tells them.

import { CACHE_FLUSH } from './input.js';
import { error, forTheCause, note, warning } from './kind.js';
import { FIRMWARE, type Logged } from './log-devices.js';

export const ofLoggedRegions = {
  rangeAtZero: error('log.range-at-zero', 'kernel', {
    cause: ({ subject, last }: Logged<'last'>) =>
      `${subject} decodes from 0 to ${last}, which is in no window. That is AMD's normalized addressing, or a window trimmed for the low memory hole`,
    remedy: 'Normalized addressing needs Linux 7.3 or later, with CONFIG_CXL_ATL.',
    asks: { input: 'listing', purpose: 'To tell which' },
  }),
  outsideWindow: error('log.outside-window', 'firmware', {
    cause: ({ subject, first, last }: Logged<'first' | 'last'>) =>
      `${subject} decodes ${first}-${last}, which lies in no window, so it joins no region`,
    remedy: FIRMWARE,
  }),
  noTranslation: error('log.no-translation', 'firmware', {
    cause: ({ subject }) => `firmware's translation of ${subject}'s normalized addresses fails`,
    remedy: FIRMWARE,
  }),
  linearCache: warning('log.linear-cache', 'firmware', {
    cause: () => 'the extended linear cache is not the size of the CXL memory, which is all that Linux supports',
    remedy: FIRMWARE,
  }),
  noLinearCache: note('log.no-linear-cache', 'kernel', {
    cause: () => 'the message about an extended linear cache most likely means only that there is none',
    remedy: 'Nothing needs doing.',
  }),
  cacheFlush: error('log.cache-flush', 'kernel', {
    cause: ({ subject }) =>
      `${subject} cannot be committed, because this kernel cannot invalidate the CPU caches, as in a virtual machine`,
    remedy: CACHE_FLUSH,
  }),
  cacheFlushSkipped: note('log.cache-flush-skipped', 'kernel', {
    cause: () => 'this kernel skips the invalidation of CPU caches, which is safe only in tests',
    remedy: 'On real hardware, turn CONFIG_CXL_REGION_INVALIDATION_TEST off.',
  }),
  decoderType: error('log.decoder-type', 'kernel', {
    cause: ({ subject }) => `${subject} has a decoder of a Type 2 device, which this kernel puts in no region`,
    remedy: 'Use Linux 7.3 or later.',
  }),
  interleave: error('log.interleave', 'firmware', {
    cause: ({ subject, ways, granularity }: Logged<'ways' | 'granularity'>) =>
      `a decoder above the devices of ${subject} is x${ways} at ${granularity}, or is off, where Linux expects otherwise, so the region is not assembled`,
    asks: forTheCause('listing'),
  }),
  route: error('log.route', 'firmware', {
    cause: ({ subject }) => `the decoders above ${subject} do not lead to its devices in the order that Linux expects`,
    asks: forTheCause('listing'),
  }),
  position: error('log.position', 'command', {
    cause: ({ subject }) =>
      `a device of ${subject} is given a position that the window and the switches do not route to it`,
    remedy: 'Let cxl-core create-region --dry-run choose the order.',
  }),
  order: error('log.order', 'command', {
    cause: ({ subject, action }: Logged<'action'>) => `a decoder of ${subject} is to ${action} out of its order`,
    remedy: 'Make regions in rising order, and destroy the newest first.',
  }),
  windowFull: error('log.window-full', 'command', {
    cause: ({ subject }) => `the window has no room for ${subject}`,
    remedy: 'Ask for less, or destroy the region that fills it.',
  }),
  notAttached: error('log.not-attached', 'firmware', {
    cause: ({ decoder, region }: Logged<'decoder' | 'region'>) => `${decoder} does not join ${region}`,
    asks: forTheCause('listing'),
  }),
  noNode: error('log.no-node', 'firmware', {
    cause: ({ subject }) => `the memory of ${subject} is in no NUMA node, so it cannot become System RAM`,
    remedy: 'Use a kernel with CONFIG_ACPI_NUMA and CONFIG_NUMA_KEEP_MEMINFO, and firmware with an SRAT.',
  }),
  truncated: warning('log.block-alignment', 'firmware', {
    cause: ({ subject, amount }: Logged<'amount'>) =>
      `${amount} of ${subject} is lost to the alignment of memory blocks`,
    remedy: FIRMWARE,
  }),
  noWholeBlock: error('log.block-alignment', 'command', {
    cause: ({ subject }) => `a range of ${subject} holds no whole memory block, so it cannot be onlined`,
    remedy: 'Make a larger region, or use it as a device-DAX.',
  }),
  alreadyRam: warning('log.already-ram', 'firmware', {
    cause: ({ subject }) => `the memory of ${subject} is System RAM already, or something else holds it`,
    asks: { input: 'iomem', purpose: 'To see what holds it' },
  }),
  stuckOnline: warning('log.stuck-online', 'command', {
    cause: ({ subject }) => `a memory block of ${subject} cannot go offline, so its region stays in use`,
    remedy: 'Reboot, and online it as movable from then on, as daxctl does by default.',
  }),
};

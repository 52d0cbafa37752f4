// Reads a host's dynamic capacity regions and extents, to the end of their pages.

import { commands } from '../mbox/catalogue.js';
import type { Extent } from '../mbox/commands/dynamic-capacity.js';
import { capacityLimits, dynamicRegion, extent } from '../mbox/commands/dynamic-capacity.js';
import type { Mailbox } from '../mbox/mailbox.js';
import type { DynamicRegion } from './extent-rules.js';
import { acceptedOf, entriesThatFit, readPaged } from './paging.js';

export function readRegions(mailbox: Mailbox): Promise<DynamicRegion[]> {
  const command = commands.getDynamicCapacityConfig;
  const maxRegions = entriesThatFit(mailbox, command.output.size + capacityLimits.maxSize, dynamicRegion.size);
  return readPaged(command, async (startIndex) => {
    const { total, regions } = await mailbox.run(command, { maxRegions, startIndex });
    return { total, items: regions };
  });
}

export function readExtents(mailbox: Mailbox): Promise<Extent[]> {
  const command = commands.getDynamicCapacityExtents;
  const maxExtents = entriesThatFit(mailbox, command.output.size, extent.size);
  return readPaged(command, async (startIndex) => {
    const page = await mailbox.run(command, { maxExtents, startIndex });
    return acceptedOf(page, startIndex);
  });
}

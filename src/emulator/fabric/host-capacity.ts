// The commands by which a host reads, takes and gives back dynamic capacity.

import type { DynamicRegion } from '../../fabric/extent-rules.js';
import type { Span } from '../../fabric/spans.js';
import { partsOutside, partsWithin } from '../../fabric/spans.js';
import { commands } from '../../mbox/catalogue.js';
import { capacityLimits, dynamicRegion, extent } from '../../mbox/commands/dynamic-capacity.js';
import type { Handler } from '../handlers/handler.js';
import { handle, need, roomFor } from '../handlers/handler.js';
import type { HostShare, PoolRegion } from './host-share.js';
import { EXTENT_LIMIT } from './host-share.js';

export const CHANGES_CAPACITY = ['immediate-config-change', 'immediate-data-change'] as const;

export const describeRegion = ({
  base,
  size,
  blockSize,
  sanitizeOnRelease,
}: PoolRegion): Omit<DynamicRegion, 'dsmadHandle'> => ({
  base,
  decodeLength: size,
  length: size,
  blockSize,
  flags: sanitizeOnRelease ? ['sanitize-on-release'] : [],
});

/** The CDAT's first two handles are for ram and pmem. */
export const FIRST_DYNAMIC_HANDLE = 2;

/** Up to `most` entries from `start`, or as many as there is room for. */
export function pageOf<T>(all: readonly T[], start: number, most: number, room: number): T[] {
  need(start <= all.length, 'InvalidInput');
  return all.slice(start, start + Math.min(most, room));
}

export function hostCapacityHandlers(host: HostShare): Handler<unknown>[] {
  const { pool } = host;
  /** Collects the parts of an answer, and gives all of it with the last. A part that is refused takes the others with it. */
  const gather = (
    kind: 'add' | 'release',
    spans: readonly Span[],
    hasMore: boolean,
    within: readonly Span[],
  ): Span[] | undefined => {
    const all = [...host.partial[kind], ...spans];
    host.partial[kind] = [];
    need(pool.isWellFormed(all), 'InvalidExtentList');
    need(partsOutside(all, within).length === 0, 'InvalidPhysicalAddress');
    need(all.length <= EXTENT_LIMIT, 'ResourcesExhausted');
    if (!hasMore) return all;
    host.partial[kind] = all;
    return undefined;
  };

  return [
    handle(commands.getDynamicCapacityConfig, [], (_, { maxRegions, startIndex }, cci) => {
      need(startIndex < pool.regions.length, 'InvalidInput');
      const regions = pool.regions.map((region, index) => ({
        ...describeRegion(region),
        dsmadHandle: FIRST_DYNAMIC_HANDLE + index,
      }));
      const room = roomFor(cci, commands.getDynamicCapacityConfig, dynamicRegion.size, capacityLimits.maxSize);
      return { total: regions.length, regions: pageOf(regions, startIndex, maxRegions, room), limits: host.limits };
    }),
    handle(commands.getDynamicCapacityExtents, [], (_, { maxExtents, startIndex }, cci) => ({
      total: host.accepted.length,
      generation: host.generation,
      extents: pageOf(
        host.accepted,
        startIndex,
        maxExtents,
        roomFor(cci, commands.getDynamicCapacityExtents, extent.size),
      ),
    })),
    handle(commands.addDynamicCapacityResponse, CHANGES_CAPACITY, (_, { extents, flags }) => {
      const offered = host.offers[0]?.extents ?? [];
      const later = host.offers.slice(1).flatMap((offer) => offer.extents);
      need(partsWithin(partsOutside(extents, offered), later).length === 0, 'InvalidInput');
      const spans = gather('add', extents, flags.includes('more'), offered);
      if (!spans) return;
      need(pool.isWholeTags(spans, offered), 'InvalidExtentList');
      need(host.accepted.length + partsWithin(offered, spans).length <= EXTENT_LIMIT, 'ResourcesExhausted');
      host.accept(spans);
    }),
    handle(commands.releaseDynamicCapacity, CHANGES_CAPACITY, (_, { extents, flags }) => {
      need(extents.length > 0, 'InvalidExtentList');
      const spans = gather('release', extents, flags.includes('more'), host.accepted);
      if (!spans) return;
      need(pool.isWholeTags(spans, host.accepted), 'InvalidExtentList');
      need(partsOutside(host.accepted, spans).length <= EXTENT_LIMIT, 'ResourcesExhausted');
      host.release(spans);
    }),
  ];
}

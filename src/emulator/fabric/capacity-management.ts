// The commands by which a fabric manager hands out dynamic capacity.

import { CAPACITY_UNIT, smaller } from '../../base/size.js';
import { fabricCommands as c } from '../../fabric/catalogue.js';
import { managedRegion, tagInfo } from '../../fabric/commands/capacity.js';
import type { Span } from '../../fabric/spans.js';
import { partsOutside, partsWithin, totalLength } from '../../fabric/spans.js';
import type { Extent } from '../../mbox/commands/dynamic-capacity.js';
import { capacityLimits, extent } from '../../mbox/commands/dynamic-capacity.js';
import { isBlockSize, MAX_DYNAMIC_REGIONS, SMALLEST_BLOCK } from '../../topology/device-sizes.js';
import type { ValueOf } from '../../wire/layout.js';
import { NIL_UUID } from '../../wire/scalars.js';
import { EVENT_LOG_SIZE } from '../event-log.js';
import type { Handler } from '../handlers/handler.js';
import { handle, need, roomFor } from '../handlers/handler.js';
import type { CapacityPool } from './capacity-pool.js';
import { CHANGES_CAPACITY, describeRegion, pageOf } from './host-capacity.js';
import type { HostShare } from './host-share.js';
import { TAG_LIMIT } from './host-share.js';

type Request = ValueOf<(typeof c)['initiateCapacityAdd']['input']>;

/** The first `length` bytes of these spans. */
function firstOf<T extends Span>(spans: readonly T[], length: bigint): T[] {
  need(totalLength(spans) >= length, 'ResourcesExhausted');
  let left = length;
  return spans.flatMap((span) => {
    const part = smaller(left, span.length);
    left -= part;
    return part > 0n ? [{ ...span, length: part }] : [];
  });
}

/** The extents of a new allocation. */
function allocate(pool: CapacityPool, { policy, region: index, length, tag, extents }: Request): readonly Extent[] {
  if (policy === 'prescriptive') {
    need(
      extents.length > 0 && pool.isWellFormed(extents) && extents.every((each) => pool.regionOf(each)),
      'InvalidExtentList',
    );
    need(partsWithin(extents, pool.taken).length === 0, 'InvalidExtentList');
    return extents;
  }
  const region = pool.regions[index];
  need(region && typeof policy === 'string' && length > 0n && length % region.blockSize === 0n, 'InvalidInput');
  const free = pool.freeIn(region).filter((span) => policy === 'free' || span.length >= length);
  return firstOf(free, length).map((span) => ({ ...span, tag, sharedSequence: 0 }));
}

/** Sharable capacity needs a tag of its own, under which the device numbers its extents. */
function numbered(pool: CapacityPool, extents: readonly Extent[]): Extent[] {
  const { tags } = pool;
  return extents.map((each, index) => {
    const isSharable = pool.regionOf(each)?.sharable;
    need(
      isSharable ? each.tag !== NIL_UUID && !tags.includes(each.tag) : pool.shared(each.tag).length === 0,
      'InvalidInput',
    );
    const earlier = extents.slice(0, index).filter(({ tag }) => tag === each.tag);
    return { ...each, sharedSequence: isSharable ? earlier.length : 0 };
  });
}

function needRoomInLog(host: HostShare, { length }: readonly Extent[]): void {
  need(length <= EVENT_LOG_SIZE, 'ResourcesExhausted');
  need(length <= host.roomInLog, 'RetryRequired');
}

export function capacityManagementHandlers(pool: CapacityPool): Handler<unknown>[] {
  const hostOf = (id: number): HostShare => {
    const host = pool.hosts[id];
    need(host, 'InvalidInput');
    return host;
  };
  const sharedWith = (tag: string): Extent[] => {
    const extents = pool.shared(tag);
    need(extents.length > 0, 'InvalidInput');
    return extents;
  };
  const holders = (tag: string, list: 'accepted' | 'pending'): number[] =>
    pool.hosts.filter((host) => host[list].some((each) => each.tag === tag)).map(({ id }) => id);

  return [
    handle(c.getDcdInfo, [], () => ({
      hostCount: pool.hosts.length,
      regionCount: pool.regions.length,
      addPolicies: ['free', 'contiguous', 'prescriptive'] as const,
      releasePolicies: ['tag', 'prescriptive'] as const,
      sanitizeConfigurable: [...pool.regions.keys()],
      totalCapacity: pool.regions.reduce((total, { size }) => total + size, 0n),
      // Each bit is the block size that it is worth.
      blockSizeMasks: Array.from({ length: MAX_DYNAMIC_REGIONS }, (_, index) =>
        pool.regions[index] ? 2n * CAPACITY_UNIT - SMALLEST_BLOCK : 0n,
      ),
    })),
    handle(c.getHostRegions, [], (_, { host, maxRegions, startIndex }, cci) => {
      const regions = pool.regions.map((region) => ({
        ...describeRegion(region),
        attributes: region.sharable ? (['sharable', 'dynamic'] as const) : (['dynamic'] as const),
      }));
      const room = roomFor(cci, c.getHostRegions, managedRegion.size, capacityLimits.maxSize);
      return {
        host,
        total: regions.length,
        regions: pageOf(regions, startIndex, maxRegions, room),
        limits: hostOf(host).limits,
      };
    }),
    handle(c.setRegionConfig, CHANGES_CAPACITY, (_, { region: index, blockSize, flags }) => {
      const region = pool.regions[index];
      need(region && isBlockSize(blockSize), 'InvalidInput');
      need(totalLength(pool.freeIn(region)) === region.size, 'Unsupported');
      Object.assign(region, { blockSize, sanitizeOnRelease: flags.includes('sanitize-on-release') });
      for (const host of pool.hosts) host.tell('region-updated', [extent.decode(new Uint8Array(extent.size))], index);
    }),
    handle(c.getHostExtents, [], (_, { host, maxExtents, startIndex }, cci) => {
      const { accepted, generation } = hostOf(host);
      const extents = pageOf(accepted, startIndex, maxExtents, roomFor(cci, c.getHostExtents, extent.size));
      return { host, startIndex, total: accepted.length, generation, extents };
    }),
    handle(c.initiateCapacityAdd, CHANGES_CAPACITY, (_, request) => {
      const host = hostOf(request.host);
      const extents = request.policy === 'shared' ? sharedWith(request.tag) : numbered(pool, allocate(pool, request));
      need(
        request.policy !== 'shared' || extents.every((each) => pool.regionOf(each) === pool.regions[request.region]),
        'InvalidInput',
      );
      need(partsWithin(extents, host.claimed).length === 0, 'InvalidInput');
      const tags = new Set([...pool.tags, ...extents.map(({ tag }) => tag).filter((tag) => tag !== NIL_UUID)]);
      need(extents.length <= host.limits.extentsAvailable && tags.size <= TAG_LIMIT, 'ResourcesExhausted');
      needRoomInLog(host, extents);
      host.offer(extents);
    }),
    handle(c.initiateCapacityRelease, CHANGES_CAPACITY, (_, { host: id, how, length, tag, extents: listed }) => {
      const host = hostOf(id);
      const held = how.forced ? host.claimed : host.accepted;
      const tagged = held.filter((each) => each.tag === tag);
      need(how.forced || partsWithin(listed, host.pending).length === 0, 'InvalidPhysicalAddress');
      if (how.policy === 'prescriptive')
        need(
          listed.length > 0 && pool.isWellFormed(listed) && partsOutside(listed, held).length === 0,
          'InvalidExtentList',
        );
      else need(how.policy === 'tag' && tagged.length > 0 && length > 0n, 'InvalidInput');
      const extents = how.policy === 'tag' ? firstOf(tagged, length) : partsWithin(held, listed);
      need(pool.isWellFormed(extents) && pool.isWholeTags(extents, held), 'InvalidInput');
      if (!how.forced) needRoomInLog(host, extents);
      if (how.sanitize) pool.wipeOnRelease(extents);
      if (how.forced) host.force(extents);
      else host.tell('release', extents);
    }),
    handle(c.addCapacityReference, ['immediate-config-change'], (_, { tag }) => {
      pool.references.set(tag, sharedWith(tag));
      pool.generation++;
    }),
    handle(c.removeCapacityReference, ['immediate-config-change'], (_, { tag }) => {
      const extents = sharedWith(tag);
      pool.references.delete(tag);
      pool.freed(extents);
    }),
    handle(c.listCapacityTags, [], (_, { startIndex, maxTags }, cci) => ({
      generation: pool.generation,
      total: pool.tags.length,
      valid: ['hosts', 'pending-hosts'] as const,
      tags: pageOf(pool.tags, startIndex, maxTags, roomFor(cci, c.listCapacityTags, tagInfo.size)).map((tag) => ({
        tag,
        flags: pool.references.has(tag) ? (['referenced'] as const) : [],
        hosts: holders(tag, 'accepted'),
        pendingHosts: holders(tag, 'pending'),
      })),
    })),
  ];
}

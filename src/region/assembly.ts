// Makes regions of the decoders that firmware committed.

import { CxlError } from '../base/error.js';
import { contains, formatRange, sameRange } from '../base/size.js';
import { type EndpointDecoder, lineage } from '../core/ports.js';
import { claimPath, releasePath } from './claims.js';
import { type HostView, normalizedView } from './host-view.js';
import type { Placed } from './params.js';
import { decodedRange, isPlaced } from './params.js';
import type { Region } from './region.js';
import type { RegionRegistry } from './registry.js';
import type { RootDecoder } from './root-decoder.js';
import { route } from './routing.js';
import { checkHostBridge, checkTarget } from './target-rules.js';

/** Works a position out from the target lists above a decoder. Linux: `cxl_calc_interleave_pos`. */
function positionOf(decoder: EndpointDecoder, region: Placed): number {
  const [window, decoded] = [region.rootDecoder, decodedRange(region)];
  return lineage(decoder.port).reduceRight((position, port) => {
    const { parent, parentDport } = port;
    const above =
      parent.kind === 'root'
        ? window
        : parent.decoders.filter((each) => each.kind === 'switch').find(({ range }) => sameRange(range, decoded));
    const way = above?.targets.slice(0, above.ways).indexOf(parentDport.id) ?? -1;
    if (!above || way < 0) {
      throw new CxlError(
        'ENXIO',
        'assembly.no-route',
        `${decoder.name} decodes ${formatRange(decoded)}, but no decoder of ${parent.name} sends that range to ${port.name}`,
      );
    }
    return position * above.ways + way;
  }, 0);
}

/** Linux: `construct_region`. */
function regionFor(regions: RegionRegistry, window: RootDecoder, decoder: EndpointDecoder, view: HostView): Region {
  const [{ range, ways, granularity }, { mode, targetType }, { kernel }] = [view, decoder, window.port];
  const existing = regions.within(window).find((region) => isPlaced(region) && sameRange(decodedRange(region), range));
  if (existing) return existing;
  if (mode !== 'ram' && mode !== 'pmem') {
    throw new CxlError(
      'EINVAL',
      'assembly.mode',
      `${decoder.name} lies in neither the ram nor the pmem partition of ${decoder.memdev.name}`,
    );
  }
  const region = regions.create(window, mode);
  const isCached =
    kernel.linearCache && range.size === window.linearCacheSize && range.start - range.size >= window.range.start;
  const linearCacheSize = isCached ? range.size : 0n;
  region.update({
    range: { start: range.start - linearCacheSize, size: range.size + linearCacheSize },
    ways,
    granularity,
    linearCacheSize,
    normalized: view !== decoder,
    fromFirmware: true,
    ...(kernel.acceleratorRegions && { targetType }),
  });
  region.enter('interleave-active');
  return region;
}

function complete(region: Placed<Region>): void {
  // After a device has left and come back, the others still hold their claims.
  for (const decoder of region.slots.values()) releasePath(region, decoder);
  const sorted = [...region.slots.values()]
    .map((decoder) => ({ decoder, position: positionOf(decoder, region) }))
    .sort((a, b) => a.position - b.position);
  for (const [position, { decoder }] of sorted.entries()) region.slots.set(position, decoder);
  for (const [position, { decoder }] of sorted.entries()) {
    checkHostBridge(region, position, decoder);
    claimPath(region, decoder);
  }
  route(region);
  region.enter('commit');
  region.setBound(true);
}

/**
 * Adds a decoder that firmware committed to its region, which is complete once the last one arrives.
 * Linux: `cxl_add_to_region`.
 */
export function assemble(regions: RegionRegistry, windows: readonly RootDecoder[], decoder: EndpointDecoder): void {
  const view = (decoder.port.kernel.normalizedAddressing && normalizedView(decoder, windows)) || decoder;
  if (view !== decoder) decoder.update({ locked: true });
  const window = windows.find(({ range }) => contains(range, view.range));
  if (!window) {
    throw new CxlError(
      'ENXIO',
      'assembly.no-window',
      `${decoder.name} decodes ${formatRange(decoder.range)}, which lies within no window of the CEDT`,
    );
  }
  const region = regionFor(regions, window, decoder, view);
  checkTarget(region, decoder);
  if (!region.fromFirmware) {
    throw new CxlError(
      'ENXIO',
      'assembly.range-taken',
      `${decoder.name} decodes ${formatRange(decoder.range)}, which ${region.name} has taken since`,
    );
  }
  // Until all are here, targets are listed in the order of arrival.
  region.slots.set(region.targets.indexOf(undefined), decoder);
  if (region.slots.size === region.ways) complete(region);
}

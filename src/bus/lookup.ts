// Finds the region, the device and the route of an address.
import { CxlError } from '../base/error.js';
import { decoderAt } from '../core/device-context.js';
import { endpointDecodersOf, type Memdev } from '../core/ports.js';
import { checkAddress } from '../hdm/translate.js';
import type { Region } from '../region/region.js';
import { regionOf } from '../region/region.js';
import type { RegionRegistry } from '../region/registry.js';
import { type RouteStep, trace } from '../region/trace.js';
import { mayBePassedOn } from '../wire/keys.js';

/** One byte of a region, seen from the host and from its device. */
export interface AddressLocation {
  readonly region: Region;
  readonly hpa: bigint;
  readonly memdev: Memdev;
  readonly position: number;
  readonly dpa: bigint;
  /** Where the decoders really send `hpa`. It ends at `memdev`, unless the region is misrouted or not routed yet. */
  readonly route: readonly RouteStep[];
}

// So that a location can be given to a command that takes a DPA.
mayBePassedOn({ required: ['region', 'hpa', 'memdev', 'position', 'dpa', 'route'], optional: [] });

function checkTranslatable({ name, normalized, rootDecoder }: Region): void {
  rootDecoder.requireXorMaps();
  if (!normalized) return;
  throw new CxlError(
    'EOPNOTSUPP',
    'translate.normalized',
    `${name} uses normalized addressing, so only the platform's firmware can translate its addresses. Linux does not.`,
  );
}

/** Linux: `cxl_dpa_to_region` and `cxl_dpa_to_hpa`. */
export function locateDpa(memdev: Memdev, dpa: bigint, routeOf = trace): AddressLocation | undefined {
  checkAddress('the DPA', dpa);
  const decoder = decoderAt(endpointDecodersOf(memdev.endpoint), memdev.endpoint?.decodersCommitted ?? 0, dpa);
  const region = regionOf(decoder);
  if (!decoder || !region?.ways || !region.granularity) return undefined;
  checkTranslatable(region);
  const hpa = region.hpaOf(decoder, dpa);
  const position = region.positionOf(decoder);
  return hpa === undefined || position === undefined
    ? undefined
    : { region, hpa, memdev, position, dpa, route: routeOf(region, hpa) };
}

export function locateHpa(regions: RegionRegistry, hpa: bigint, routeOf = trace): AddressLocation | undefined {
  checkAddress('the HPA', hpa);
  const region = regions.at(hpa);
  if (!region || region.ways === 0 || region.granularity === 0) return undefined;
  checkTranslatable(region);
  const { range, linearCacheSize } = region;
  // A line in the cache's half is the same line as its alias in the devices' half.
  const decoded = linearCacheSize > 0n && hpa < range.start + linearCacheSize ? hpa + linearCacheSize : hpa;
  const { position, dpaOffset } = region.locate(range, decoded);
  const decoder = region.slots.get(position);
  if (decoder?.region !== region || !decoder.dpa || decoder.port.decodersCommitted === 0) return undefined;
  return {
    region,
    hpa,
    memdev: decoder.memdev,
    position,
    dpa: decoder.dpa.start + dpaOffset,
    route: routeOf(region, decoded),
  };
}

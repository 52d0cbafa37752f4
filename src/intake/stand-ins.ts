// Gives the model what it needs of regions, windows and decoders where a paste leaves them out.

import { hex } from '../base/format.js';
import { contains, EMPTY_RANGE, larger, type Range } from '../base/size.js';
import { binaryWays, GRANULARITIES, SMALLEST_GRANULE } from '../hdm/encoding.js';
import { numberOf } from './claims.js';
import type { Outline } from './outline.js';

const WINDOW_FILES = ['start', 'size', 'target_list', 'cap_ram'];

/** `shown` has the range of each window that the input shows. */
function windowOf(region: string, shown: ReadonlyMap<string, Range>, outline: Outline): string {
  const { claims } = outline;
  const [named = '', range] = [claims.get(region, '@window'), claims.range(region)];
  if (shown.has(named)) return named;
  for (const [name, each] of shown) if (range && contains(each, range)) return name;
  const window = outline.addDecoder(outline.root);
  for (const file of ['cap_type3', 'cap_ram', 'cap_pmem']) claims.fill(window, file, 1);
  claims.fill(window, 'start', claims.get(region, 'resource'));
  claims.fill(window, 'size', claims.get(region, 'size'));
  return window;
}

/** A target decodes what its region does, from the next free address of its device. */
function fillTarget(region: string, target: string, outline: Outline): void {
  const { claims } = outline;
  const port = outline.portOf(target);
  for (const file of ['mode', 'interleave_ways', 'interleave_granularity'])
    claims.fill(region, file, claims.get(target, file));
  if (claims.get(region, 'interleave_ways') === '1') claims.fill(region, 'interleave_granularity', SMALLEST_GRANULE);
  const [size, ways] = [claims.bigint(region, 'size'), claims.bigint(region, 'interleave_ways')];
  claims.fill(target, 'start', claims.get(region, 'resource'));
  for (const file of ['size', 'interleave_ways', 'interleave_granularity', 'mode'])
    claims.fill(target, file, claims.get(region, file));
  claims.fill(region, 'mode', claims.get(target, 'mode'), claims.source(target, 'mode'));
  if (size && ways) claims.fill(target, 'dpa_size', hex(size / ways, 16));
  if (claims.get(target, 'dpa_resource') === undefined) {
    const earlier = outline.decoders.get(port)?.slice(0, Number(target.split('.')[1])) ?? [];
    const used = earlier.reduce(
      (end, each) =>
        claims.bigint(each, 'dpa_size')
          ? (claims.bigint(each, 'dpa_resource') ?? end) + (claims.bigint(each, 'dpa_size') ?? 0n)
          : end,
      0n,
    );
    const floor =
      claims.get(target, 'mode') === 'pmem' ? claims.bigint(claims.get(port, '@host') ?? '', 'ram/size') : 0n;
    claims.fill(target, 'dpa_resource', hex(larger(used, floor ?? 0n)));
    claims.assume('addresses', 'a region starts at the lowest address of each device that nothing shown has taken');
  }
  if (claims.get(target, 'region') !== region) return;
  for (
    let above = outline.places.get(port)?.parent;
    above && !above.startsWith('root');
    above = outline.places.get(above)?.parent
  ) {
    const decoders = outline.decoders.get(above) ?? [];
    if (decoders.some((each) => claims.get(each, 'region') === region)) continue;
    const open = decoders.find(
      (each) =>
        claims.get(each, 'region') === undefined && claims.get(each, 'start') === claims.get(region, 'resource'),
    );
    claims.fill(open ?? outline.addDecoder(above), 'region', region);
    if (!open) outline.missing.add('decoders');
  }
}

/** ndctl leaves out the granularity of a 1-way decoder. In a region that Linux took, it is taken to be what Linux expects. */
function fillOneWay(region: string, window: string, target: string, { claims, places, decoders }: Outline): void {
  const route: string[] = [];
  for (let port = places.get(`endpoint${numberOf(target)}`)?.parent; port; port = places.get(port)?.parent)
    route.unshift(...(decoders.get(port) ?? []).filter((each) => claims.get(each, 'region') === region));
  const waysOf = (decoder: string): number => Number(claims.get(decoder, 'interleave_ways') ?? 1);
  let granularity = Number(claims.get(region, 'interleave_granularity')) * binaryWays(waysOf(window));
  for (const decoder of route) {
    if (waysOf(decoder) === 1 && claims.get(decoder, 'interleave_granularity') === undefined) {
      const isExpected = claims.get(region, 'commit') === '1' && GRANULARITIES.includes(granularity);
      if (isExpected) claims.fill(decoder, 'interleave_granularity', granularity);
      claims.assume(
        'releases',
        'a 1-way decoder whose granularity is not shown has what Linux expects, or 256 if its region did not assemble',
      );
    }
    granularity *= waysOf(decoder);
  }
}

/** Gives each region's window. */
export function fillGaps(outline: Outline): Map<string, string> {
  const { claims, missing, windows, decoders, places } = outline;
  const regions = claims.named('region');
  const shown = new Map(windows.map((name) => [name, claims.range(name) ?? EMPTY_RANGE]));
  const windowsOfRegions = new Map(regions.map((region) => [region, windowOf(region, shown, outline)]));
  const used = new Set(windowsOfRegions.values());
  for (const [region, window] of windowsOfRegions)
    for (const target of outline.targetsOf(region)) {
      fillTarget(region, target, outline);
      fillOneWay(region, window, target, outline);
    }

  for (const window of windows) {
    const dports = [...(places.get(outline.portOf(window))?.dports.keys() ?? [])];
    const isOnly =
      claims.get(outline.portOf(window), '@dports') === '1' && claims.get(window, 'interleave_ways') === '1';
    if (isOnly)
      claims.fill(window, 'target_list', dports[0], claims.source(outline.portOf(window), `@dport${dports[0]}`));
    const free = claims.get(window, '@free');
    const isEmpty = free === undefined || BigInt(free) === claims.bigint(window, 'size');
    if (!isEmpty && !used.has(window)) missing.add('regions');
  }
  const isShown = (window: string, index: number): boolean =>
    window.endsWith(`.${index}`) &&
    WINDOW_FILES.every((file) => claims.get(window, file) !== undefined) &&
    claims.source(window) !== undefined;
  if (windows.length === 0 || !windows.every(isShown)) missing.add('windows');

  const all = [...decoders.values()].flat();
  if (all.some((decoder) => claims.get(decoder, 'region') && !claims.has(claims.get(decoder, 'region') ?? '')))
    missing.add('regions');
  const lacksTargets = (region: string): boolean =>
    claims.get(region, 'commit') !== '0' &&
    String(outline.targetsOf(region).length) !== claims.get(region, 'interleave_ways');
  if (regions.some(lacksTargets)) missing.add('regions').add('decoders');
  const isDescribed = (decoder: string): boolean =>
    claims.get(decoder, '@idle') !== undefined ||
    (claims.source(decoder, 'size') !== undefined &&
      (claims.get(decoder, 'target_list') !== undefined || outline.portOf(decoder).startsWith('endpoint')));
  if (!all.every(isDescribed)) missing.add('decoders');
  // Without -i, ndctl shows only the decoders that are in use.
  const showsIdle = all.some(
    (decoder) => claims.get(decoder, '@idle') !== undefined || claims.get(decoder, 'size') === '0x0',
  );
  for (const [port, { parent }] of places) {
    if (!parent || (showsIdle && decoders.has(port)) || claims.get(port, '@state') === 'disabled') continue;
    if (!decoders.has(port) && claims.get(port, 'decoders_committed') !== '0' && regions.length > 0)
      missing.add('decoders');
    outline.addDecoder(port);
    claims.assume('plans', 'each port and device has an idle decoder');
  }
  claims.assume('plans', 'there are no regions but those shown, and each decoder can do every interleave');
  return windowsOfRegions;
}

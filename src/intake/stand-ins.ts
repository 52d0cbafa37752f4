// Gives the model what it needs of regions, windows and decoders where a paste leaves them out.

import { hex } from '../base/format.js';
import { contains, EMPTY_RANGE, larger } from '../base/size.js';
import { binaryWays, GRANULARITIES, SMALLEST_GRANULE } from '../hdm/encoding.js';
import { numberOf } from './evidence.js';
import type { Outline } from './outline.js';

const WINDOW_FILES = ['start', 'size', 'target_list', 'cap_ram'];

function windowOf(region: string, outline: Outline): string {
  const { evidence, windows } = outline;
  const [named, range] = [evidence.get(region, '@window'), evidence.range(region)];
  const found =
    windows.find((name) => name === named) ??
    windows.find((name) => range && contains(evidence.range(name) ?? EMPTY_RANGE, range));
  if (found) return found;
  const window = outline.addDecoder(outline.root);
  for (const file of ['cap_type3', 'cap_ram', 'cap_pmem']) evidence.fill(window, file, 1);
  evidence.fill(window, 'start', evidence.get(region, 'resource'));
  evidence.fill(window, 'size', evidence.get(region, 'size'));
  return window;
}

/** A target decodes what its region does, from the next free address of its device. */
function fillTarget(region: string, target: string, outline: Outline): void {
  const { evidence } = outline;
  const port = outline.portOf(target);
  for (const file of ['mode', 'interleave_ways', 'interleave_granularity'])
    evidence.fill(region, file, evidence.get(target, file));
  if (evidence.get(region, 'interleave_ways') === '1')
    evidence.fill(region, 'interleave_granularity', SMALLEST_GRANULE);
  const [size, ways] = [evidence.bigint(region, 'size'), evidence.bigint(region, 'interleave_ways')];
  evidence.fill(target, 'start', evidence.get(region, 'resource'));
  for (const file of ['size', 'interleave_ways', 'interleave_granularity', 'mode'])
    evidence.fill(target, file, evidence.get(region, file));
  evidence.fill(region, 'mode', evidence.get(target, 'mode'), evidence.source(target, 'mode'));
  if (size && ways) evidence.fill(target, 'dpa_size', hex(size / ways, 16));
  if (evidence.get(target, 'dpa_resource') === undefined) {
    const earlier = outline.decoders.get(port)?.slice(0, Number(target.split('.')[1])) ?? [];
    const used = earlier.reduce(
      (end, each) =>
        evidence.bigint(each, 'dpa_size')
          ? (evidence.bigint(each, 'dpa_resource') ?? end) + (evidence.bigint(each, 'dpa_size') ?? 0n)
          : end,
      0n,
    );
    const floor =
      evidence.get(target, 'mode') === 'pmem' ? evidence.bigint(evidence.get(port, '@host') ?? '', 'ram/size') : 0n;
    evidence.fill(target, 'dpa_resource', hex(larger(used, floor ?? 0n)));
    evidence.assume('addresses', 'a region starts at the lowest address of each device that nothing shown has taken');
  }
  if (evidence.get(target, 'region') !== region) return;
  for (
    let above = outline.places.get(port)?.parent;
    above && !above.startsWith('root');
    above = outline.places.get(above)?.parent
  ) {
    const decoders = outline.decoders.get(above) ?? [];
    if (decoders.some((each) => evidence.get(each, 'region') === region)) continue;
    const open = decoders.find(
      (each) =>
        evidence.get(each, 'region') === undefined && evidence.get(each, 'start') === evidence.get(region, 'resource'),
    );
    evidence.fill(open ?? outline.addDecoder(above), 'region', region);
    if (!open) outline.missing.add('decoders');
  }
}

/** ndctl leaves out the granularity of a 1-way decoder. In a region that Linux took, it is taken to be what Linux expects. */
function fillOneWay(region: string, window: string, target: string, { evidence, places, decoders }: Outline): void {
  const route: string[] = [];
  for (let port = places.get(`endpoint${numberOf(target)}`)?.parent; port; port = places.get(port)?.parent)
    route.unshift(...(decoders.get(port) ?? []).filter((each) => evidence.get(each, 'region') === region));
  const waysOf = (decoder: string): number => Number(evidence.get(decoder, 'interleave_ways') ?? 1);
  let granularity = Number(evidence.get(region, 'interleave_granularity')) * binaryWays(waysOf(window));
  for (const decoder of route) {
    if (waysOf(decoder) === 1 && evidence.get(decoder, 'interleave_granularity') === undefined) {
      const isExpected = evidence.get(region, 'commit') === '1' && GRANULARITIES.includes(granularity);
      if (isExpected) evidence.fill(decoder, 'interleave_granularity', granularity);
      evidence.assume(
        'releases',
        'a 1-way decoder whose granularity is not shown has what Linux expects, or 256 if its region did not assemble',
      );
    }
    granularity *= waysOf(decoder);
  }
}

/** Gives each region's window. */
export function fillGaps(outline: Outline): Map<string, string> {
  const { evidence, missing, windows, decoders, places } = outline;
  const regions = evidence.named('region');
  const windowsOfRegions = new Map(regions.map((region) => [region, windowOf(region, outline)]));
  for (const [region, window] of windowsOfRegions)
    for (const target of outline.targetsOf(region)) {
      fillTarget(region, target, outline);
      fillOneWay(region, window, target, outline);
    }

  for (const window of windows) {
    const dports = [...(places.get(outline.portOf(window))?.dports.keys() ?? [])];
    const isOnly =
      evidence.get(outline.portOf(window), '@dports') === '1' && evidence.get(window, 'interleave_ways') === '1';
    if (isOnly)
      evidence.fill(window, 'target_list', dports[0], evidence.source(outline.portOf(window), `@dport${dports[0]}`));
    const free = evidence.get(window, '@free');
    const isEmpty = free === undefined || BigInt(free) === evidence.bigint(window, 'size');
    if (!isEmpty && ![...windowsOfRegions.values()].includes(window)) missing.add('regions');
  }
  const isShown = (window: string, index: number): boolean =>
    window.endsWith(`.${index}`) &&
    WINDOW_FILES.every((file) => evidence.get(window, file) !== undefined) &&
    evidence.source(window) !== undefined;
  if (windows.length === 0 || !windows.every(isShown)) missing.add('windows');

  const all = [...decoders.values()].flat();
  if (all.some((decoder) => evidence.get(decoder, 'region') && !evidence.has(evidence.get(decoder, 'region') ?? '')))
    missing.add('regions');
  const lacksTargets = (region: string): boolean =>
    evidence.get(region, 'commit') !== '0' &&
    String(outline.targetsOf(region).length) !== evidence.get(region, 'interleave_ways');
  if (regions.some(lacksTargets)) missing.add('regions').add('decoders');
  const isDescribed = (decoder: string): boolean =>
    evidence.get(decoder, '@idle') !== undefined ||
    (evidence.source(decoder, 'size') !== undefined &&
      (evidence.get(decoder, 'target_list') !== undefined || outline.portOf(decoder).startsWith('endpoint')));
  if (!all.every(isDescribed)) missing.add('decoders');
  // Without -i, ndctl shows only the decoders that are in use.
  const showsIdle = all.some(
    (decoder) => evidence.get(decoder, '@idle') !== undefined || evidence.get(decoder, 'size') === '0x0',
  );
  for (const [port, { parent }] of places) {
    if (!parent || (showsIdle && decoders.has(port)) || evidence.get(port, '@state') === 'disabled') continue;
    if (!decoders.has(port) && evidence.get(port, 'decoders_committed') !== '0' && regions.length > 0)
      missing.add('decoders');
    outline.addDecoder(port);
    evidence.assume('plans', 'each port and device has an idle decoder');
  }
  evidence.assume('plans', 'there are no regions but those shown, and each decoder can do every interleave');
  return windowsOfRegions;
}

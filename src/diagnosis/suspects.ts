// The kernel faults that show in a few decoders alone, for a paste that is too thin to be tried on a later release.
import { groupBy } from '../base/collections.js';

import { contains, formatRange, sameRange } from '../base/size.js';
import type { CxlBus } from '../bus/bus.js';
import { FULL_LISTING } from '../bus/snapshot/facts.js';
import type { EndpointDecoder, SwitchDecoder } from '../core/ports.js';
import { ALL_WAYS, binaryWays } from '../hdm/encoding.js';
import { BEHAVIOURS, type KernelRelease } from '../kernel/behaviours.js';
import { regionOf } from '../region/region.js';
import { error, type Finding, warning } from './finding.js';

export const ONE_WAY =
  'it compares the granularity of a 1-way port, which means nothing, and commit ce32b0c9c522 stops that';
export const NORMALIZED =
  "its devices' decoders hold device addresses, which is AMD's normalized addressing, and only a kernel with CONFIG_CXL_ATL translates those";

export function tooOld(subject: string, cause: string, fixedIn: KernelRelease): Finding {
  const remedy = `Use Linux ${fixedIn} or later. The firmware is not at fault.`;
  return { ...error('kernel.too-old', 'kernel', subject, cause, remedy), fixedIn };
}

/** Endpoint decoders that are 1-way from address 0, and together make up a range that is decoded above them. */
export function suspectNormalized(bus: CxlBus): Finding | undefined {
  const decoders = bus.ports.flatMap((port) => port.decoders).filter((each) => bus.knows(each, 'start'));
  const own = decoders.filter(
    ({ kind, range, ways }) => kind === 'endpoint' && range.start === 0n && range.size > 0n && ways === 1,
  );
  const [first] = own;
  if (!first || regionOf(first)?.state === 'commit') return undefined;
  const above = [...decoders, ...bus.rootDecoders].find(
    ({ kind, range }) =>
      kind !== 'endpoint' &&
      range.start > 0n &&
      range.size % first.range.size === 0n &&
      ALL_WAYS.includes(Number(range.size / first.range.size)),
  );
  if (!above || bus.rootDecoders.some(({ range, startKnown }) => startKnown && range.start === 0n)) return undefined;
  const cause = `the region at ${formatRange(above.range)} needs a kernel that translates its addresses: ${NORMALIZED}`;
  const affects = decoders
    .filter((each) => own.includes(each) || sameRange(each.range, above.range))
    .map(({ name }) => name);
  const found = { ...tooOld(above.name, cause, BEHAVIOURS.normalizedAddressing.since), affects };
  if (!bus.model.kernel.normalizedAddressing) return found;
  return {
    ...warning(
      'kernel.configuration',
      'kernel',
      above.name,
      cause,
      'Check that the kernel has CONFIG_CXL_ATL, and that the firmware offers its translation (PRM).',
    ),
    affects,
  };
}

/** A range that is in no region, where a port passes it on 1-way below an interleaved window. */
export function suspectOneWay(
  bus: CxlBus,
  decoders: readonly (SwitchDecoder | EndpointDecoder)[],
  range: string,
): Finding | undefined {
  const { kernel } = bus.model;
  const target = decoders.find(({ kind }) => kind === 'endpoint');
  const window = target && bus.rootDecoders.find((each) => contains(each.range, target.range));
  if (!target || !window || kernel.anyGranularityForOneWay) return undefined;
  // With a device missing, that is the likelier cause.
  if (decoders.filter(({ kind }) => kind === 'endpoint').length < target.ways) return undefined;
  const expected = target.granularity * binaryWays(window.ways);
  const isShown = (decoder: { readonly name: string }): boolean => bus.knows(decoder, 'interleave_granularity');
  const odd = decoders.find(
    (each) => each.kind === 'switch' && each.ways === 1 && (!isShown(each) || each.granularity !== expected),
  );
  if (!odd) return undefined;
  const found = tooOld(
    odd.name,
    `Linux ${kernel.release} does not assemble firmware's region at ${range}, most likely because ${ONE_WAY}`,
    BEHAVIOURS.anyGranularityForOneWay.since,
  );
  const proof = isShown(odd) ? FULL_LISTING : `grep . /sys/bus/cxl/devices/${odd.name}/interleave_granularity`;
  return { ...found, remedy: `${found.remedy} To be sure, add the output of: ${proof}` };
}

/** With no count of committed decoders, firmware's region shows by a granularity that Linux would not have set. */
export function* suspectUncounted(bus: CxlBus): Generator<Finding> {
  const open = bus.regions.filter(
    ({ state, targets: [first] }) => state === 'active' && first && !bus.knows(first.port, 'decoders_committed'),
  );
  if (open.length === 0) return;
  const shown = bus.ports
    .flatMap(({ decoders }) => decoders)
    .filter((each) => bus.knows(each, 'interleave_granularity'));
  const held = groupBy(shown, ({ region }) => region);
  for (const region of open) {
    const found = region.range && suspectOneWay(bus, held.get(region) ?? [], formatRange(region.range));
    if (found) yield found;
  }
}

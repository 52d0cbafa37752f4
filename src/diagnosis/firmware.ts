// Why memory that firmware has mapped is in no region. Each range gets one finding, with the rest beneath it.

import { groupBy, remembered } from '../base/collections.js';
import { listOf } from '../base/format.js';
import { contains, formatRange, formatSize, type Range, sameRange } from '../base/size.js';
import type { CxlBus } from '../bus/bus.js';
import { lacks } from '../bus/snapshot/facts.js';
import { type EndpointDecoder, hostBridgeOf, type Port, type SwitchDecoder } from '../core/ports.js';
import { binaryWays } from '../hdm/encoding.js';
import { type KernelRelease, RELEASES } from '../kernel/behaviours.js';
import { releasesAfter } from '../kernel/kernel.js';
import { normalizedView } from '../region/host-view.js';
import { decodedRange, isPlaced } from '../region/params.js';
import { type Region, regionOf } from '../region/region.js';
import type { RootDecoder } from '../region/root-decoder.js';
import { hopsTo } from '../region/routing.js';
import { error, type Finding, withConsequences } from './finding.js';
import { reassembled } from './reprobe.js';
import { NORMALIZED, ONE_WAY, suspectNormalized, suspectOneWay, tooOld } from './suspects.js';

type AnyDecoder = SwitchDecoder | EndpointDecoder;

/** Compares what firmware programmed above a device with what Linux derives from the device's own decoder. */
function* diagnoseInterleave(bus: CxlBus, target: EndpointDecoder, window: RootDecoder): Generator<Finding> {
  if (!bus.knows(target, 'interleave_granularity')) return;
  const remedy =
    'Linux needs the window to select on the lowest address bits, and each port on the bits just above. Change the interleave in the firmware, or let Linux make the region.';
  const finding = (subject: string, cause: string): Finding =>
    error('firmware.interleave', 'firmware', subject, cause, remedy);
  if (window.ways > 1 && window.granularity !== target.granularity) {
    yield finding(
      window.name,
      `${window.name} is x${window.ways} at ${window.granularity}, but the devices in ${formatRange(target.range)} interleave at ${target.granularity}; Linux expects the two to be equal`,
    );
  }
  let granularity = target.granularity * binaryWays(window.ways);
  let ways = window.ways;
  for (const { port } of hopsTo(target.port)) {
    const decoder = port.decoders.find(({ range }) => sameRange(range, target.range));
    if (!decoder) {
      yield error(
        'firmware.no-route',
        'firmware',
        port.name,
        `devices below ${port.name} decode ${formatRange(target.range)}, but none of its decoders has exactly that range`,
        'Have the firmware program every port on the way.',
      );
      return;
    }
    const isShown = bus.knows(decoder, 'interleave_granularity');
    if (decoder.ways === 1 && port.kernel.anyGranularityForOneWay && isShown) granularity = decoder.granularity;
    if (decoder.granularity !== granularity && isShown) {
      yield finding(
        decoder.name,
        `${decoder.name} is x${decoder.ways} at ${decoder.granularity}, and below a window of x${window.ways} at ${window.granularity} Linux expects it at ${granularity}`,
      );
    }
    granularity *= decoder.ways;
    ways *= decoder.ways;
  }
  if (ways !== target.ways)
    yield finding(target.name, `${target.name} is x${target.ways}, but the decoders above it make x${ways}`);
}

function outsideWindow({ name, range, port }: AnyDecoder, windows: readonly RootDecoder[], isPlaced: boolean): Finding {
  const trimmed = range.start === 0n ? windows.find((window) => window.range.start === 0n) : undefined;
  if (trimmed) {
    return error(
      'firmware.low-memory-hole',
      'kernel',
      trimmed.name,
      `the window at 0 is trimmed to ${formatSize(trimmed.range.size)} for the low memory hole, while the decoders cover ${formatSize(range.size)}, so Linux assembles no region`,
      `The specification allows this, and no Linux up to ${RELEASES.at(-1)} handles it. The memory works if firmware gave it out as System RAM. To manage it, have the firmware place it above 4 GiB.`,
    );
  }
  const known = listOf(windows.map((each) => formatRange(each.range))) || 'it has none';
  const cause = `${name} decodes ${formatRange(range)}, which lies within no window${isPlaced ? ` of host bridge ${hostBridgeOf(port)}` : ''} (${known})`;
  return error(
    'decoder.outside-window',
    'firmware',
    name,
    cause,
    'The CEDT and the decoders must agree. Update the firmware.',
  );
}

export class FirmwareDiagnosis {
  readonly #bus: CxlBus;
  readonly #later = new Map<KernelRelease, CxlBus>();

  constructor(
    bus: CxlBus,
    readonly windowsOf: (port: Port) => readonly RootDecoder[],
    readonly reasonFor: (name: string) => string | undefined,
    readonly isRouteKnown: boolean,
  ) {
    this.#bus = bus;
  }

  /** `others` are what was found of regions. Those that follow from a cause here are taken out of it. */
  *findings(others: Map<Region, Finding[]>): Generator<Finding> {
    const committed = this.#bus.ports
      .flatMap(({ decoders }) => decoders)
      .filter((decoder) => decoder.committed && this.#bus.knows(decoder, 'start'));
    const rangeOf = (decoder: AnyDecoder): Range =>
      (decoder.kind === 'endpoint' && normalizedView(decoder, this.windowsOf(decoder.port))?.range) || decoder.range;
    const byRange = groupBy(committed, (decoder) => formatRange(rangeOf(decoder)));
    const unfinished = groupBy(
      [...others.keys()].filter((region) => region.fromFirmware && !region.reached('active')).filter(isPlaced),
      (region) => formatRange(decodedRange(region)),
    );
    const normalized = this.#bus.model.facts?.assumed && !this.isRouteKnown ? suspectNormalized(this.#bus) : undefined;
    if (normalized) yield normalized;
    for (const [range, decoders] of byRange) {
      if (decoders.some(({ name }) => normalized?.affects?.includes(name))) continue;
      const following = decoders.flatMap((decoder) => this.#withoutRegion(decoder));
      for (const region of unfinished.get(range) ?? []) following.push(...(others.get(region)?.splice(0) ?? []));
      const causes = decoders.flatMap((decoder) => this.#causes(decoder));
      const isWhole = this.isRouteKnown && decoders.every((each) => this.#bus.knows(each, 'interleave_granularity'));
      const blameKernel = (): Finding | undefined =>
        isWhole
          ? this.#tooOld(decoders, range, causes)
          : causes[0]
            ? undefined
            : suspectOneWay(this.#bus, decoders, range);
      const later = following.length > 0 ? blameKernel() : undefined;
      const [root, ...rest] = later ? [later, ...following] : [...causes, ...following];
      if (root) yield withConsequences(root, rest);
    }
  }

  #withoutRegion(decoder: AnyDecoder): Finding[] {
    if (!this.#bus.knows(decoder, 'region')) return [];
    const { name, region, range } = decoder;
    const reason = this.reasonFor(name);
    if (region)
      return reason
        ? [error('probe.failed', 'firmware', name, reason, 'Correct the firmware, and enumerate again.')]
        : [];
    const cause = `${name} is committed for ${formatRange(range)}, but belongs to no region${reason ? `: ${reason}` : ''}`;
    const remedy =
      "Linux could not assemble firmware's region. Bring up its missing devices, or fix what the other findings name.";
    return [error('decoder.no-region', 'device', name, cause, remedy)];
  }

  #causes(decoder: AnyDecoder): Finding[] {
    const windows = this.windowsOf(decoder.port);
    if (windows.some(({ startKnown }) => !startKnown)) return [];
    // A decoder in a region was in a window, and the input may not show which.
    const isShown = !lacks(this.#bus.model.facts, 'windows') || (!decoder.region && windows.length > 0);
    if (decoder.kind === 'endpoint' && normalizedView(decoder, windows)) return [];
    const window = windows.find((each) => contains(each.range, decoder.range));
    if (!window)
      return isShown && (this.isRouteKnown || !decoder.region)
        ? [outsideWindow(decoder, windows, this.isRouteKnown)]
        : [];
    return decoder.kind === 'endpoint' && this.isRouteKnown ? [...diagnoseInterleave(this.#bus, decoder, window)] : [];
  }

  /** Tries the later releases on a copy, so that only a real cure is promised. */
  #tooOld(decoders: readonly AnyDecoder[], range: string, causes: readonly Finding[]): Finding | undefined {
    const { kernel } = this.#bus.model;
    const target = decoders.find((decoder) => decoder.kind === 'endpoint');
    const regionOn = (bus: CxlBus): Region | undefined => {
      const region = target && regionOf(bus.endpointDecoder(target.name));
      return region?.state === 'commit' ? region : undefined;
    };
    const under = (release: KernelRelease): CxlBus =>
      remembered(this.#later, release, () => reassembled(this.#bus, release));
    const fixedIn = target && releasesAfter(kernel).find((release) => regionOn(under(release)));
    const region = fixedIn && !regionOn(under(kernel.release)) ? regionOn(under(fixedIn)) : undefined;
    if (!target || !fixedIn || !region) return undefined;
    const [first] = causes;
    let why = `${ONE_WAY} (${first?.cause})`;
    if (region.normalized) why = NORMALIZED;
    else if (region.targetType === 'accelerator') why = 'it is on a Type 2 device';
    else if (!first) why = 'it is stricter than later releases';
    return tooOld(
      first?.subject ?? target.name,
      `Linux ${kernel.release} does not assemble firmware's region at ${range}: ${why}`,
      fixedIn,
    );
  }
}

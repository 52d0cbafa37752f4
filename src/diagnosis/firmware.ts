// Why memory that firmware has mapped is in no region. Each range gets one finding, with the rest beneath it.

import { groupBy, remembered } from '../base/collections.js';
import { contains, formatRange, type Range, sameRange } from '../base/size.js';
import type { CxlBus } from '../bus/bus.js';
import { isPartial, lacks } from '../bus/knowledge.js';
import { type EndpointDecoder, hostBridgeOf, type Port, type SwitchDecoder } from '../core/ports.js';
import { binaryWays } from '../hdm/encoding.js';
import type { KernelRelease } from '../kernel/behaviours.js';
import { releasesAfter } from '../kernel/kernel.js';
import { normalizedView } from '../region/host-view.js';
import { decodedRange, isPlaced } from '../region/params.js';
import { type Region, regionOf } from '../region/region.js';
import type { RootDecoder } from '../region/root-decoder.js';
import { hopsTo } from '../region/routing.js';
import { findings } from './catalogue/index.js';
import { asOne, type Found } from './finding.js';
import { reassembled } from './reprobe.js';
import { suspectNormalized, suspectOneWay } from './suspects.js';

type AnyDecoder = SwitchDecoder | EndpointDecoder;

/** Compares what firmware programmed above a device with what Linux derives from the device's own decoder. */
function* diagnoseInterleave(bus: CxlBus, target: EndpointDecoder, window: RootDecoder): Generator<Found> {
  if (!bus.knows(target, 'interleave_granularity')) return;
  const { range } = target;
  if (window.ways > 1 && window.granularity !== target.granularity)
    yield findings.windowGranularity({ subject: window.name, window, range, granularity: target.granularity });
  let granularity = target.granularity * binaryWays(window.ways);
  let ways = window.ways;
  for (const { port } of hopsTo(target.port)) {
    const decoder = port.decoders.find((each) => sameRange(each.range, range));
    if (!decoder) return yield findings.noRoute({ subject: port.name, range });
    const isShown = bus.knows(decoder, 'interleave_granularity');
    if (decoder.ways === 1 && port.kernel.anyGranularityForOneWay && isShown) granularity = decoder.granularity;
    if (decoder.granularity !== granularity && isShown)
      yield findings.portGranularity({ subject: decoder.name, decoder, window, expected: granularity });
    granularity *= decoder.ways;
    ways *= decoder.ways;
  }
  if (ways !== target.ways) yield findings.deviceWays({ subject: target.name, ways: target.ways, above: ways });
}

function outsideWindow({ name, range, port }: AnyDecoder, windows: readonly RootDecoder[], isPlaced: boolean): Found {
  const trimmed = range.start === 0n ? windows.find((window) => window.range.start === 0n) : undefined;
  if (trimmed) return findings.lowMemoryHole({ subject: trimmed.name, size: trimmed.range.size, decoded: range.size });
  const bridge = isPlaced ? hostBridgeOf(port) : undefined;
  return findings.outsideWindow({ subject: name, range, bridge, windows: windows.map((each) => each.range) });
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
  *findings(others: Map<Region, Found[]>): Generator<Found> {
    // By number, since the order of probing is not in a snapshot.
    const committed = this.#bus.ports
      .sort((a, b) => a.id - b.id)
      .flatMap(({ decoders }) => decoders)
      .filter((decoder) => decoder.committed && this.#bus.knows(decoder, 'start'));
    const rangeOf = (decoder: AnyDecoder): Range =>
      (decoder.kind === 'endpoint' && normalizedView(decoder, this.windowsOf(decoder.port))?.range) || decoder.range;
    const byRange = groupBy(committed, (decoder) => formatRange(rangeOf(decoder)));
    const unfinished = groupBy(
      [...others.keys()].filter((region) => region.fromFirmware && !region.reached('active')).filter(isPlaced),
      (region) => formatRange(decodedRange(region)),
    );
    const normalized = isPartial(this.#bus) && !this.isRouteKnown ? suspectNormalized(this.#bus) : undefined;
    if (normalized) yield normalized;
    for (const [range, decoders] of byRange) {
      if (decoders.some(({ name }) => normalized?.affects?.includes(name))) continue;
      const following = decoders.flatMap((decoder) => this.#withoutRegion(decoder));
      for (const region of unfinished.get(range) ?? []) following.push(...(others.get(region)?.splice(0) ?? []));
      const causes = decoders.flatMap((decoder) => this.#causes(decoder));
      const isWhole = this.isRouteKnown && decoders.every((each) => this.#bus.knows(each, 'interleave_granularity'));
      const blameKernel = (): Found | undefined =>
        isWhole
          ? this.#tooOld(decoders, range, causes)
          : causes[0]
            ? undefined
            : suspectOneWay(this.#bus, decoders, range);
      const later = following.length > 0 ? blameKernel() : undefined;
      yield* asOne([...(later ? [later] : causes), ...following]);
    }
  }

  #withoutRegion(decoder: AnyDecoder): Found[] {
    if (!this.#bus.knows(decoder, 'region')) return [];
    const { name: subject, region, range } = decoder;
    const reason = this.reasonFor(subject);
    if (region) return reason ? [findings.decoderRefused({ subject, reason })] : [];
    return [findings.noRegion({ subject, range, reason })];
  }

  #causes(decoder: AnyDecoder): Found[] {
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
  #tooOld(decoders: readonly AnyDecoder[], range: string, causes: readonly Found[]): Found | undefined {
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
    const fields = { subject: first?.subject ?? target.name, release: kernel.release, range, fixedIn };
    const obstacle = region.normalized ? 'normalized' : region.targetType === 'accelerator' ? 'accelerator' : 'other';
    return first && obstacle === 'other'
      ? findings.oneWay({ ...fields, mismatch: first.cause })
      : findings.assembledLater({ ...fields, obstacle });
  }
}

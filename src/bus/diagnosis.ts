import {
  type EndpointDecoder,
  endpointDecodersOf,
  hostBridgeOf,
  type Memdev,
  type Port,
  type SwitchDecoder,
} from '../core/topology.js';
import { binaryWays, GRANULARITIES } from '../hdm/encoding.js';
import type { Region } from '../region/region.js';
import type { RootDecoder } from '../region/root-decoder.js';
import { hopsTo } from '../region/routing.js';
import { findMisroute } from '../region/trace.js';
import { hex, listOf } from '../wire/format.js';
import { contains, formatRange, formatSize, sameRange } from '../wire/size.js';
import type { CxlBus } from './bus.js';

/** Something wrong with a bus. */
export interface Finding {
  /** Stable, and listed in docs/regions.md. */
  readonly rule: string;
  readonly severity: 'error' | 'warning';
  /** The name of what it is about. */
  readonly subject: string;
  readonly cause: string;
  readonly remedy: string;
}

type WindowsByBridge = ReadonlyMap<number | undefined, readonly RootDecoder[]>;

const error = (rule: string, subject: string, cause: string, remedy: string): Finding => ({
  rule,
  severity: 'error',
  subject,
  cause,
  remedy,
});
const warning = (rule: string, subject: string, cause: string, remedy: string): Finding => ({
  rule,
  severity: 'warning',
  subject,
  cause,
  remedy,
});

function* diagnoseMemdev(
  { name, endpoint, ram, pmem }: Memdev,
  windows: WindowsByBridge,
  reason: string | undefined,
): Generator<Finding> {
  if (!endpoint) {
    const cause = `${name} has no driver bound, so it cannot join a region${reason ? `: ${reason}` : ''}`;
    yield error(
      'device.no-driver',
      name,
      cause,
      `Run cxl enable-memdev ${name}. If that fails, the kernel log says which probe step did.`,
    );
    return;
  }
  const bridge = hostBridgeOf(endpoint);
  const types = (['ram', 'pmem'] as const).filter((type) => ({ ram, pmem })[type].size > 0n);
  const unreachable = types.filter((type) => !windows.get(bridge)?.some((window) => window.accepts(type)));
  if (unreachable.length === 0) return;
  const cause = `no window takes the ${listOf(unreachable, 'or')} of ${name}, which is under host bridge ${bridge}`;
  yield (unreachable.length === types.length ? error : warning)(
    'device.no-window',
    name,
    cause,
    "Add a window for it in the firmware's setup, or move the device.",
  );
}

/** Compares what firmware programmed above a device with what Linux derives from the device's own decoder. */
function* diagnoseInterleave(target: EndpointDecoder, window: RootDecoder): Generator<Finding> {
  const remedy =
    'Linux 6.12 needs the window to select on the lowest address bits, and each port on the bits just above. Change the interleave in the firmware, or let Linux make the region.';
  const finding = (subject: string, cause: string): Finding => error('firmware.interleave', subject, cause, remedy);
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
        port.name,
        `devices below ${port.name} decode ${formatRange(target.range)}, but none of its decoders has exactly that range`,
        'Have the firmware program every port on the way.',
      );
      return;
    }
    if (decoder.granularity !== granularity) {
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

function* diagnoseDecoder(
  decoder: SwitchDecoder | EndpointDecoder,
  windows: readonly RootDecoder[],
  reason: string | undefined,
): Generator<Finding> {
  const { name, port, range, committed } = decoder;
  if (!committed) {
    if (decoder.index >= port.decodersCommitted) return;
    const above = port.decoders
      .filter((each) => each.committed && each.index > decoder.index)
      .map((each) => each.region?.name ?? each.name);
    yield warning(
      'decoder.out-of-order',
      name,
      `${name} was reset out of order, and cannot commit again while later decoders of ${port.name} are committed`,
      `Destroy ${listOf(above)}.`,
    );
    return;
  }
  if (!decoder.region) {
    const cause = `${name} is committed for ${formatRange(range)}, but belongs to no region${reason ? `: ${reason}` : ''}`;
    yield error(
      'decoder.no-region',
      name,
      cause,
      "Linux could not assemble firmware's region. Bring up its missing devices, or fix what the other findings name.",
    );
  }
  if (windows.some(({ startKnown }) => !startKnown)) return;
  const window = windows.find((each) => contains(each.range, range));
  if (!window) {
    const cause = `${name} decodes ${formatRange(range)}, which lies within no window of host bridge ${hostBridgeOf(port)} (${listOf(windows.map((each) => formatRange(each.range))) || 'it has none'})`;
    yield error('decoder.outside-window', name, cause, 'The CEDT and the decoders must agree. Update the firmware.');
  } else if (decoder.kind === 'endpoint') yield* diagnoseInterleave(decoder, window);
}

function* diagnoseCapacity(port: Port): Generator<Finding> {
  const decoders = endpointDecodersOf(port);
  const top = decoders.findLast(({ region, committed }) => region || committed);
  for (const { name, memdev, skip, dpa, index, region, committed } of decoders) {
    if (skip > 0n) {
      const cause = `${name} skips ${formatSize(skip)} of ${memdev.name} to reach its own capacity, and nothing can use that meanwhile`;
      yield warning(
        'capacity.skipped',
        name,
        cause,
        `Free ${region?.name ?? name}, and make ram regions before pmem ones.`,
      );
    }
    if (dpa && !region && !committed && top && index < top.index) {
      const cause = `${name} holds ${formatSize(dpa.size)} of ${memdev.name} for no region, and cannot give it back before ${top.name} does`;
      yield warning(
        'capacity.stranded',
        name,
        cause,
        `Destroy ${top.region?.name ?? top.name}. Tear regions down in the reverse order of their making.`,
      );
    }
  }
}

export function diagnoseRegion(region: Region): Finding[] {
  const { name, range, ways, granularity, targets, state } = region;
  const findings: Finding[] = [];
  if (!range || !GRANULARITIES.includes(granularity)) return findings;
  if (!region.reached('active')) {
    const cause = `${name} has ${targets.filter(Boolean).length} of its ${ways} targets and is not routed, yet holds ${formatSize(range.size)} of ${region.rootDecoder.name}`;
    findings.push(
      warning(
        'region.unfinished',
        name,
        cause,
        region.fromFirmware
          ? 'Bring up its missing devices, or fix what the other findings name.'
          : 'Finish it, or destroy it.',
      ),
    );
    return findings;
  }
  const misroute = findMisroute(region);
  if (misroute) {
    const cause = `by its positions, ${hex(misroute.hpa)} of ${name} is on ${misroute.expected.memdev.name}, but its decoders send it to ${misroute.actual?.memdev.name ?? 'no device'}. Linux ${state === 'commit' ? 'has committed' : 'would commit'} it all the same, and blames the wrong device for errors`;
    findings.push(error('region.misrouted', name, cause, 'Destroy it, and let the planner choose a layout.'));
  }
  if (ways % 3 === 0 && range.start % BigInt(ways * granularity) !== 0n) {
    const cause = `${name} is ${ways}-way and starts at ${hex(range.start)}, which is not a multiple of its ${ways * granularity}-byte stripe, so kernels after 6.12 translate its addresses differently`;
    findings.push(
      warning(
        'region.unaligned-base',
        name,
        cause,
        'Translate its addresses with the kernel that reported them, or have firmware align the window.',
      ),
    );
  }
  return findings;
}

function* diagnoseBus(bus: CxlBus): Generator<Finding> {
  const problems = new Map(bus.problems.map(({ subject, error: { message } }) => [subject, message]));
  const reasonFor = (name: string): string | undefined => {
    const reason = problems.get(name);
    problems.delete(name);
    return reason;
  };
  const windows = new Map<number | undefined, RootDecoder[]>();
  for (const window of bus.rootDecoders) {
    for (const uid of new Set(window.targets)) windows.set(uid, [...(windows.get(uid) ?? []), window]);
    const unknown = [
      !window.startKnown && 'where it starts',
      !window.knownXorMaps && 'whether it interleaves by XOR',
    ].filter((each) => each !== false);
    if (unknown.length > 0)
      yield warning(
        'snapshot.missing-fact',
        window.name,
        `the snapshot of ${window.name} does not say ${listOf(unknown, 'or')}`,
        'Take the snapshot as root.',
      );
  }
  for (const memdev of bus.memdevs)
    yield* diagnoseMemdev(memdev, windows, memdev.endpoint ? undefined : reasonFor(memdev.name));
  for (const port of bus.ports) {
    if (port.parent && !port.bound) {
      const reason = reasonFor(port.name);
      yield error(
        'port.no-driver',
        port.name,
        `${port.name} has no driver bound, so nothing below it can be used${reason ? `: ${reason}` : ''}`,
        `Run cxl enable-port ${port.name}. If that fails, see the kernel log.`,
      );
    }
    const reachable = windows.get(hostBridgeOf(port)) ?? [];
    for (const decoder of port.decoders)
      yield* diagnoseDecoder(decoder, reachable, decoder.region ? undefined : reasonFor(decoder.name));
    yield* diagnoseCapacity(port);
  }
  for (const region of bus.regions) yield* diagnoseRegion(region);
  for (const [subject, cause] of problems)
    yield error('probe.failed', subject, cause, 'Correct the firmware or the device, and enumerate again.');
}

/** Finds what is wrong with a bus, each thing with its cause and remedy. Errors come first. */
export function diagnose(bus: CxlBus): Finding[] {
  // Every device below a bad switch decoder leads to the same finding.
  const findings = [...new Map([...diagnoseBus(bus)].map((finding) => [finding.cause, finding])).values()];
  return [
    ...findings.filter(({ severity }) => severity === 'error'),
    ...findings.filter(({ severity }) => severity === 'warning'),
  ];
}

// diagnosis: what is wrong with a bus, and what to do about it.
// Start at diagnose, at the end of this file.
import { hex, listOf } from '../base/format.js';
import { formatSize } from '../base/size.js';
import { type CxlBus, checkBus } from '../bus/bus.js';
import { hostBridgeOf, type Memdev } from '../core/ports.js';
import { GRANULARITIES } from '../hdm/encoding.js';
import type { Region } from '../region/region.js';
import type { RootDecoder } from '../region/root-decoder.js';
import { findMisroute } from '../region/trace.js';
import { diagnoseCapacity, diagnoseDecoder } from './decoders.js';
import { error, type Finding, warning } from './finding.js';

type WindowsByBridge = ReadonlyMap<number | undefined, readonly RootDecoder[]>;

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
    yield error(
      'probe.failed',
      subject,
      cause.includes(subject) ? cause : `${subject}: ${cause}`,
      'Correct the firmware or the device, and enumerate again.',
    );
}

/** Finds what is wrong with a bus, each thing with its cause and remedy. Errors come first. */
export function diagnose(bus: CxlBus): Finding[] {
  checkBus(bus);
  // Every device below a bad switch decoder leads to the same finding.
  const findings = [...new Map([...diagnoseBus(bus)].map((finding) => [finding.cause, finding])).values()];
  return [
    ...findings.filter(({ severity }) => severity === 'error'),
    ...findings.filter(({ severity }) => severity === 'warning'),
  ];
}

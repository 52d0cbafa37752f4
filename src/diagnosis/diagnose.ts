// diagnosis: what is wrong with a bus, and what to do about it.
// Start at diagnose, at the end of this file.
import { groupBy } from '../base/collections.js';

import type { CxlError } from '../base/error.js';
import { hex, listOf, quote } from '../base/format.js';
import { formatSize } from '../base/size.js';
import { type CxlBus, checkBus } from '../bus/bus.js';
import type { MemdevNode } from '../bus/memdev.js';
import { lacks } from '../bus/snapshot/facts.js';
import { hostBridgeOf, type Port } from '../core/ports.js';
import { GRANULARITIES } from '../hdm/encoding.js';
import { BEHAVIOURS, type Behaviour, RELEASES } from '../kernel/behaviours.js';
import type { Region } from '../region/region.js';
import type { RootDecoder } from '../region/root-decoder.js';
import { findMisroute } from '../region/trace.js';
import { diagnoseCapacity, diagnoseOrder } from './decoders.js';
import { bySeverity, error, type Finding, warning, withConsequences } from './finding.js';
import { FirmwareDiagnosis } from './firmware.js';
import { suspectUncounted } from './suspects.js';
import { diagnoseAlignment } from './usable.js';

type WindowsByBridge = ReadonlyMap<number | undefined, readonly RootDecoder[]>;

function* diagnoseMemdev(
  { name, endpoint, ram, pmem, isUnplaced }: MemdevNode,
  windows: WindowsByBridge | undefined,
  reason: string | undefined,
): Generator<Finding> {
  if (isUnplaced) return;
  if (!endpoint) {
    const cause = `${name} has no driver bound, so it cannot join a region${reason ? `: ${reason}` : ''}`;
    yield error(
      'device.no-driver',
      'device',
      name,
      cause,
      `Run cxl enable-memdev ${name}. If that fails, the kernel log says which probe step did.`,
    );
    return;
  }
  if (!windows) return;
  const bridge = hostBridgeOf(endpoint);
  const types = (['ram', 'pmem'] as const).filter((type) => ({ ram, pmem })[type].size > 0n);
  const unreachable = types.filter((type) => !windows.get(bridge)?.some((window) => window.accepts(type)));
  if (unreachable.length === 0) return;
  const cause = `no window takes the ${listOf(unreachable, 'or')} of ${name}, which is under host bridge ${bridge}`;
  yield (unreachable.length === types.length ? error : warning)(
    'device.no-window',
    'firmware',
    name,
    cause,
    "Add a window for it in the firmware's setup, or move the device.",
  );
}

/** Without `isRouteKnown`, the decoders above its devices may be stand-ins. */
export function diagnoseRegion(region: Region, isRouteKnown = true): Finding[] {
  const { name, range, ways, granularity, targets, state } = region;
  const findings: Finding[] = [];
  if (!range || !GRANULARITIES.includes(granularity)) return findings;
  if (!region.reached('active')) {
    const cause = `${name} has ${targets.filter(Boolean).length} of its ${ways} targets and is not routed, yet holds ${formatSize(range.size)} of ${region.rootDecoder.name}`;
    findings.push(
      warning(
        'region.unfinished',
        region.fromFirmware ? 'device' : 'command',
        name,
        cause,
        region.fromFirmware
          ? 'Bring up its missing devices, or fix what the other findings name.'
          : 'Finish it, or destroy it.',
      ),
    );
    return findings;
  }
  const misroute = isRouteKnown && findMisroute(region);
  if (misroute) {
    const cause = `by its positions, ${hex(misroute.hpa)} of ${name} is on ${misroute.expected.memdev.name}, but its decoders send it to ${misroute.actual?.memdev.name ?? 'no device'}. Linux ${state === 'commit' ? 'has committed' : 'would commit'} it all the same, and blames the wrong device for errors`;
    findings.push(error('region.misrouted', 'kernel', name, cause, 'Destroy it, and let the planner choose a layout.'));
  }
  if (ways % 3 === 0 && range.start % BigInt(ways * granularity) !== 0n) {
    const cause = `${name} is ${ways}-way and starts at ${hex(range.start)}, which is not a multiple of its ${ways * granularity}-byte stripe, so releases before and from ${BEHAVIOURS.offStripeTranslation.since} on translate its addresses differently`;
    findings.push(
      warning(
        'region.unaligned-base',
        'firmware',
        name,
        cause,
        'Translate its addresses with the kernel that reported them, or have firmware align the window.',
      ),
    );
  }
  return findings;
}

/** The refusals that a later release no longer makes. */
const KERNEL_FAULTS: Readonly<Record<string, Behaviour>> = {
  'probe.no-ras': BEHAVIOURS.needsRas,
  'probe.stale-range': BEHAVIOURS.rangeFallbackWhenIdle,
};

function diagnoseProblem(subject: string, { rule, message }: CxlError): Finding {
  const cause = message.includes(subject) ? message : `${subject}: ${message}`;
  const fixedIn = KERNEL_FAULTS[rule]?.until;
  if (fixedIn)
    return {
      ...error(
        'kernel.too-old',
        'kernel',
        subject,
        cause,
        `Use Linux ${fixedIn} or later. The firmware is not at fault.`,
      ),
      fixedIn,
    };
  const owner = /^probe\.(window|no-chbs)$/.test(rule) ? 'firmware' : 'device';
  return error('probe.failed', owner, subject, cause, 'Correct the firmware or the device, and enumerate again.');
}

function* diagnoseBus(bus: CxlBus): Generator<Finding> {
  const { kernel, facts } = bus.model;
  const isPlaced = !lacks(facts, 'ports', 'windows');
  const isRouteKnown = isPlaced && !lacks(facts, 'decoders');
  const problems = new Map(bus.model.problems);
  const reasonFor = (name: string): string | undefined => {
    const reason = problems.get(name)?.message;
    problems.delete(name);
    return reason;
  };
  const windows = new Map<number | undefined, RootDecoder[]>();
  for (const window of bus.rootDecoders) {
    const absent = window.targets.filter((uid) => !window.port.dports.some(({ id }) => id === uid));
    if (bus.knows(window, 'target_list') && (absent.length > 0 || window.targets.length < window.ways)) {
      const cause = `${window.name} interleaves over ${absent.length > 0 ? `host bridge ${listOf(absent)}` : 'a host bridge'}, which is not there, so no region fits it`;
      yield error(
        'window.no-host-bridge',
        'firmware',
        window.name,
        cause,
        'The CEDT must name only host bridges that exist. Update the firmware.',
      );
    }
    for (const uid of new Set(window.targets)) windows.set(uid, [...(windows.get(uid) ?? []), window]);
    const unknown = [
      !window.startKnown && 'where it starts',
      !window.knownXorMaps && 'whether it interleaves by XOR',
    ].filter((each) => each !== false);
    if (unknown.length > 0 && !facts?.assumed)
      yield warning(
        'snapshot.missing-fact',
        'command',
        window.name,
        `the snapshot of ${window.name} does not say ${listOf(unknown, 'or')}`,
        'Take the snapshot as root.',
      );
  }
  for (const memdev of bus.model.memdevs.values())
    yield* diagnoseMemdev(memdev, isPlaced ? windows : undefined, memdev.endpoint ? undefined : reasonFor(memdev.name));
  const capacity: Finding[] = [];
  for (const port of bus.ports) {
    if (port.parent && !port.bound) {
      const reason = reasonFor(port.name);
      yield error(
        'port.no-driver',
        'device',
        port.name,
        `${port.name} has no driver bound, so nothing below it can be used${reason ? `: ${reason}` : ''}`,
        `Run cxl enable-port ${port.name}. If that fails, see the kernel log.`,
      );
    }
    if (!port.decoders.every((each) => bus.knows(each, 'region'))) continue;
    yield* diagnoseOrder(port);
    capacity.push(...diagnoseCapacity(port));
  }
  // A region does the same on each of its devices.
  for (const [first, ...rest] of groupBy(capacity, ({ rule, remedy }) => rule + remedy).values())
    if (first) yield withConsequences(first, rest);
  const ofRegions = new Map(
    bus.regions
      .filter((region) => ['commit', 'resource', 'interleave_ways', 'target0'].every((file) => bus.knows(region, file)))
      .map((region) => [region, diagnoseRegion(region, isRouteKnown)]),
  );
  const windowsOf = (port: Port): readonly RootDecoder[] =>
    isPlaced ? (windows.get(hostBridgeOf(port)) ?? []) : bus.rootDecoders;
  const ofFirmware = [...new FirmwareDiagnosis(bus, windowsOf, reasonFor, isRouteKnown).findings(ofRegions)];
  for (const [subject, problem] of problems) {
    // All that was found of a range which is not really in use follows from that.
    const decoders = new Set(
      bus.ports.find(({ name }) => subject === `${name} DVSEC`)?.decoders.map(({ name }) => name),
    );
    const following = ofFirmware.filter((each) =>
      [each.subject, ...(each.affects ?? [])].some((name) => decoders.has(name)),
    );
    for (const each of following) ofFirmware.splice(ofFirmware.indexOf(each), 1);
    yield withConsequences(diagnoseProblem(subject, problem), following);
  }
  yield* ofFirmware;
  yield* [...ofRegions.values()].flat();
  yield* suspectUncounted(bus);
  yield* diagnoseAlignment(bus);
  if (!kernel.isExact) {
    const cause = `the kernel is ${quote(kernel.given)}, and these answers are for Linux ${kernel.release}, the nearest of ${listOf(RELEASES)}`;
    yield warning(
      'kernel.approximated',
      'kernel',
      'kernel',
      cause,
      `See whether that matters here: cxl-core doctor --kernel ${RELEASES.join()}`,
    );
  }
}

/** Finds what is wrong with a bus, each thing with its cause and remedy. Errors come first. */
export function diagnose(bus: CxlBus): Finding[] {
  checkBus(bus);
  return bySeverity([...diagnoseBus(bus)]);
}

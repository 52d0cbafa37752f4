import type { CxlDevState } from '../core/dev-state.js';
import { EndpointDecoder, type Port, type SwitchDecoder } from '../core/topology.js';
import type { Decoder } from '../hdm/decoder.js';
import { claimPath, claimsOn } from '../region/claims.js';
import type { Region } from '../region/region.js';
import { RootDecoder } from '../region/root-decoder.js';
import { CxlError } from '../wire/error.js';
import { quote } from '../wire/format.js';
import { isUuid, NIL_UUID } from '../wire/scalars.js';
import { sameRange } from '../wire/size.js';
import { type Facts, NO_FACTS } from './facts.js';
import { seemsCommitted, seemsFromFirmware, seemsPassthrough } from './hidden-state.js';
import type { BusDevice, BusModel } from './model.js';
import { type RecordedDevice, splitTree } from './recorded-device.js';
import { rememberRoutes, restoreDecoder, restoreMemdev, restorePort } from './restore-topology.js';
import type { Snapshot } from './snapshot.js';
import type { Foreign } from './sysfs/foreign.js';

type Recordings = ReadonlyMap<string, RecordedDevice>;

function restoreTargets(model: BusModel, region: Region, recordings: Recordings): void {
  const recorded = recordings.get(region.name) as RecordedDevice;
  const belongs = ({ name }: Decoder): boolean => recordings.get(name)?.text('region') === region.name;
  const choose = (port: Port): SwitchDecoder => {
    const decoder = port.decoders.find(belongs);
    if (!decoder) throw recorded.fault(`has a target below ${port.name}, but no decoder there`);
    return decoder as SwitchDecoder;
  };
  for (let position = 0; position < region.ways; position++) {
    const name = recorded.text(`target${position}`);
    if (!name) continue;
    const target = model.named(name);
    if (!(target instanceof EndpointDecoder) || region.targets.some((other) => other?.port === target.port)) {
      throw recorded.fault(
        `has ${quote(name)} as target ${position}, which is no endpoint decoder, or is of a device that it already has`,
      );
    }
    region.slots.set(position, target);
    if (!belongs(target)) continue;
    claimPath(region, target, choose);
  }
}

function restoreRegion(model: BusModel, recorded: RecordedDevice, recordings: Recordings): void {
  const window = model.named(recorded.parentName);
  if (!(window instanceof RootDecoder))
    throw recorded.fault(`lies under ${quote(recorded.parentName)}, which is no root decoder of the snapshot`);
  const uuid = recorded.text('uuid');
  // Before regions had a mode, all were pmem.
  const region = model.regions.restore(window, recorded.id, recorded.text('mode') === 'ram' ? 'ram' : 'pmem');
  const [start, size = 0n] = [recorded.bigint('resource'), recorded.bigint('size')];
  const range = size > 0n && start !== undefined ? { start, size } : undefined;
  region.update({
    uuid: isUuid(uuid) ? uuid.toLowerCase() : NIL_UUID,
    ways: recorded.number('interleave_ways', 0, 16) ?? 0,
    granularity: recorded.number('interleave_granularity', 0) ?? 0,
    range,
    bound: recorded.files.has('driver'),
    state: range ? 'interleave-active' : 'idle',
  });
  restoreTargets(model, region, recordings);
  if (recorded.text('commit') !== '1') return;
  if (!range || region.ways === 0 || region.targets.some((target) => target?.region !== region))
    throw recorded.fault('is committed, but lacks a size or a target');
  region.update({ state: 'commit' });
}

/** A window that shows no next name still holds an id: the lowest that nothing else has. */
function restoreRegionIds(model: BusModel, recordings: Recordings): void {
  for (const window of model.rootDecoders) {
    const recorded = recordings.get(window.name);
    const digits = /^region(\d{1,9})$/.exec(
      recorded?.text('create_pmem_region') ?? recorded?.text('create_ram_region') ?? '',
    )?.[1];
    if (digits !== undefined) window.nextRegionId = model.regions.ids.reserve(Number(digits));
  }
  for (const window of model.rootDecoders) if (window.nextRegionId < 0) window.nextRegionId = model.regions.ids.take();
}

function restoreHiddenState(model: BusModel, recordings: Recordings, facts: Facts): void {
  for (const port of model.ports) {
    // Older kernels have no count; then a decoder with a range and no unfinished region is committed.
    const inferred = (): number =>
      port.decoders.findLastIndex(
        ({ range, region }) => range.size > 0n && (region ? (region as Region).state === 'commit' : port.memdev),
      ) + 1;
    port.bank.committedCount = Math.min(
      recordings.get(port.name)?.number('decoders_committed', 0) ?? inferred(),
      port.decoders.length,
    );
    if (seemsPassthrough(port)) port.bank.hardware = undefined;
    for (const decoder of port.decoders) {
      // Only root may read a decoder's start, but anyone may read its region's.
      const range = (decoder.region as Region | undefined)?.range;
      if (range?.size === decoder.range.size && recordings.get(decoder.name)?.text('start') === undefined)
        (decoder as Decoder).update({ range });
    }
  }
  for (const region of model.regions.all)
    region.update({ fromFirmware: facts.fromFirmware?.[region.name] ?? seemsFromFirmware(region) });
  for (const port of model.ports) {
    for (const decoder of port.decoders)
      (decoder as Decoder).update({ committed: facts.committed?.[decoder.name] ?? seemsCommitted(decoder) });
  }
  for (const region of model.regions.all) {
    // A last target that could not be routed never gets the region's range.
    const isRouted = (target: EndpointDecoder | undefined): boolean =>
      target?.region === region && !target.committed && !!region.range && sameRange(target.range, region.range);
    if (region.state === 'interleave-active' && region.ways > 0 && region.targets.every(isRouted))
      region.update({ state: 'active' });
  }
  for (const port of model.ports) {
    for (const [region, claim] of claimsOn(port)) if (region.reached('active')) claim.routed = claim.ways;
  }
}

/** Fills an empty model from a snapshot. What the model cannot hold goes to `foreign`. */
export function restore(
  model: BusModel,
  foreign: Foreign,
  { tree, facts = NO_FACTS }: Snapshot,
  devices: Readonly<Record<string, CxlDevState>> = {},
): void {
  const all = splitTree(tree, foreign.entries);
  const recordings = new Map(all.map((recorded) => [recorded.name, recorded]));
  const named = (pattern: RegExp): RecordedDevice[] => all.filter(({ name }) => pattern.test(name));
  const stranger = Object.keys(devices).find((name) => !name.startsWith('mem') || !recordings.has(name));
  if (stranger !== undefined)
    throw new CxlError(
      'ENODEV',
      'snapshot.no-such-memdev',
      `the snapshot has no memdev ${quote(stranger)} to give a device to`,
    );

  model.facts = facts;
  for (const recorded of named(/^mem/)) restoreMemdev(model, recorded, devices[recorded.name]);
  const depthOf = ({ path }: RecordedDevice): number => path.split('/').length;
  for (const recorded of named(/^(root|port|endpoint)/).sort((a, b) => depthOf(a) - depthOf(b)))
    restorePort(model, recorded, facts);
  for (const recorded of named(/^decoder/)) restoreDecoder(model, recorded, facts);
  for (const recorded of named(/^region/)) restoreRegion(model, recorded, recordings);
  restoreRegionIds(model, recordings);
  restoreHiddenState(model, recordings, facts);
  rememberRoutes(model);
  for (const { name, files } of all)
    foreign.compare(model.named(name) as BusDevice, files, !Object.hasOwn(devices, name));
  model.discardEvents();
}

// Gives a dynamic capacity region host addresses.

import { CxlError, refusalOf } from '../base/error.js';
import { hex } from '../base/format.js';
import { formatSize } from '../base/size.js';
import { type CxlBus, checkBus } from '../bus/bus.js';
import { noMailbox } from '../bus/memdev.js';
import type { Memdev } from '../core/ports.js';
import { endpointDecodersOf, hostBridgeOf } from '../core/ports.js';
import { usedCapacity } from '../hdm/dpa.js';
import type { Region } from '../region/region.js';
import { largest } from '../region/registry.js';
import { HostCapacity } from './host-capacity.js';

/**
 * Commits a 1-way ram region over one of a device's dynamic capacity regions, in the first window that has room. Only
 * accepted extents hold data; `bus.dpaToHpa` finds them. Static capacity that is still free is skipped, so make its
 * regions first. Linux cannot do this, so it needs an enumerated bus.
 */
export async function mapDynamicCapacity(bus: CxlBus, memdev: string | Memdev, regionIndex = 0): Promise<Region> {
  checkBus(bus);
  const found = bus.memdev(typeof memdev === 'string' ? memdev : memdev?.name);
  const { name, endpoint } = found;
  if (!bus.enumerator) throw noMailbox(name);
  const refuse = (problem: string): CxlError =>
    new CxlError(
      'ENXIO',
      'capacity.map',
      `dynamic capacity region ${regionIndex} of ${name} cannot be mapped: ${problem}`,
    );
  const { regions } = await HostCapacity.open(found);
  const { base, decodeLength: size } = regions[regionIndex] ?? { base: 0n, decodeLength: 0n };
  if (size === 0n) throw refuse(`the device has ${regions.length} regions, and that one is missing or unavailable`);
  if (!endpoint) throw refuse('the device has no driver bound');
  const window = bus.rootDecoders.find(
    (each) =>
      each.ways === 1 &&
      each.accepts('ram') &&
      each.targets[0] === hostBridgeOf(endpoint) &&
      largest(bus.model.regions.gaps(each)) >= size,
  );
  if (!window) throw refuse(`no 1-way ram window of its host bridge has ${formatSize(size)} free`);

  const decoder = await bus.model.change(() => {
    const decoders = endpointDecodersOf(endpoint);
    const [next, used] = [decoders.find(({ dpa }) => !dpa), usedCapacity(decoders)];
    if (!next) throw refuse('all its decoders are in use');
    if (used > base)
      throw refuse(`a decoder already holds addresses up to ${hex(used)}, and they are handed out in order`);
    return next.update({ mode: 'ram', dpa: { start: base, size }, skip: base - used });
  });
  let region: Region | undefined;
  try {
    region = await bus.createRegion(window, 'ram');
    await region.setWays(1);
    await region.setGranularity(window.granularity);
    await region.setSize(size);
    await region.attach(0, decoder);
    await region.commit();
    return region;
  } catch (error) {
    await refusalOf(() => region?.delete());
    await refusalOf(() => decoder.setDpaSize(0));
    throw error;
  }
}

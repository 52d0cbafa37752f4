// Findings about single decoders, and about a device's capacity.
import { listOf } from '../base/format.js';
import { contains, formatRange, formatSize, sameRange } from '../base/size.js';
import {
  type EndpointDecoder,
  endpointDecodersOf,
  hostBridgeOf,
  type Port,
  type SwitchDecoder,
} from '../core/ports.js';
import { binaryWays } from '../hdm/encoding.js';
import type { RootDecoder } from '../region/root-decoder.js';
import { hopsTo } from '../region/routing.js';
import { error, type Finding, warning } from './finding.js';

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

export function* diagnoseDecoder(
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

export function* diagnoseCapacity(port: Port): Generator<Finding> {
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

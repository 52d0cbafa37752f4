import type { EndpointDecoder, Port, SwitchDecoder } from '../core/topology.js';
import type { Region } from '../region/region.js';
import { hex } from '../wire/format.js';
import { type Range, sameRange } from '../wire/size.js';
import type { Facts, PortFacts } from './facts.js';
import type { BusModel } from './model.js';

const isTopCommitted = ({ index, port }: SwitchDecoder | EndpointDecoder): boolean =>
  index === port.decodersCommitted - 1;

function decodesBelow(port: Port, range: Range): boolean {
  return port.children.some((child) =>
    child.memdev ? child.decoders.some((each) => sameRange(each.range, range)) : decodesBelow(child, range),
  );
}

/**
 * sysfs does not say who made a region. One that is committed, or whose decoders are without it, counts as firmware's.
 */
export function seemsFromFirmware(region: Region): boolean {
  return region.state === 'commit' || [...region.slots.values()].some(isTopCommitted);
}

/** sysfs gives only a count, which does not fall when a decoder is reset out of order. */
export function seemsCommitted(decoder: SwitchDecoder | EndpointDecoder): boolean {
  if (decoder.index >= decoder.port.decodersCommitted - 1) return isTopCommitted(decoder);
  const region = decoder.region as Region | undefined;
  if (region) return region.fromFirmware || region.state === 'commit';
  // A freed switch decoder can keep a stale range, but then no device below decodes it.
  return decoder.range.size > 0n && (decoder.kind === 'endpoint' || decodesBelow(decoder.port, decoder.range));
}

/** A committed region on a decoder that does not count as committed means that there was nothing to commit. */
export function seemsPassthrough(port: Port): boolean {
  return port.decodersCommitted === 0 && (port.decoders[0]?.region as Region | undefined)?.state === 'commit';
}

/** Everything that a snapshot of this model needs besides its tree. */
export function factsOf(model: BusModel): Facts {
  const { ports: _ports, committed: _committed, fromFirmware: _fromFirmware, inUse, ...kept } = model.facts ?? {};
  const defaults = JSON.stringify([kept.targetCount ?? 8, kept.interleaveWays, kept.interleaveAddressBits]);
  const unusual = [...model.ports].flatMap(({ name, kind, bank }): [string, PortFacts][] => {
    const { targetCount, interleaveWays, interleaveAddressBits } = bank.capabilities;
    const usual = bank.hardware && JSON.stringify([targetCount, interleaveWays, interleaveAddressBits]) === defaults;
    return kind === 'root' || usual
      ? []
      : [[name, { ...bank.capabilities, ...(!bank.hardware && { passthrough: true }) }]];
  });
  const decoders = [...model.ports].flatMap((port) => port.decoders);
  const tables = {
    ports: unusual,
    committed: decoders
      .filter((each) => each.committed !== seemsCommitted(each))
      .map(({ name, committed }) => [name, committed]),
    fromFirmware: model.regions.all
      .filter((each) => each.fromFirmware !== seemsFromFirmware(each))
      .map(({ name, fromFirmware }) => [name, fromFirmware]),
    inUse: Object.entries(inUse ?? {}).filter(([name]) => model.regions.named(name)?.bound),
    windowXorMaps: model.facts
      ? []
      : model.rootDecoders
          .filter(({ xorMaps }) => xorMaps?.length)
          .map(({ name, xorMaps }) => [name, xorMaps?.map((map) => hex(map))]),
  };
  const filled = Object.entries(tables).filter(([, entries]) => entries.length > 0);
  return { ...kept, ...Object.fromEntries(filled.map(([key, entries]) => [key, Object.fromEntries(entries)])) };
}

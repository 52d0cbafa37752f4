// Takes over what a probe found in a port's decoders.

import { CxlError } from '../base/error.js';
import { hex } from '../base/format.js';
import { type EndpointDecoder, endpointDecodersOf, type Port, type SwitchDecoder } from '../core/ports.js';
import { type Decoder, type DecoderSettings, settingsOf } from '../hdm/decoder.js';
import { usedCapacity } from '../hdm/dpa.js';
import { assemble } from '../region/assembly.js';
import type { BusModel } from './model.js';

export function invalidDecoder({ name }: Decoder, problem: string): CxlError {
  return new CxlError('ENXIO', 'probe.decoder', `${name}: ${problem}`);
}

function adoptTargets(decoder: SwitchDecoder, ids: readonly number[]): void {
  const { ways, port, committed } = decoder;
  if (ways > port.bank.capabilities.targetCount)
    throw invalidDecoder(
      decoder,
      `it interleaves ${ways} ways, but holds only ${port.bank.capabilities.targetCount} targets`,
    );
  const known = new Set(port.dports.map(({ id }) => id));
  const unknown = ids.findIndex((id) => !known.has(id));
  if (committed && unknown >= 0)
    throw invalidDecoder(
      decoder,
      `firmware routed it to downstream port ${ids[unknown]}, which ${port.name} does not have`,
    );
  decoder.update({ targets: unknown < 0 ? ids : ids.slice(0, unknown) });
}

/** Adds a port's next decoder, as its registers describe it. Linux: `init_hdm_decoder`. */
export function adopt(decoder: SwitchDecoder | EndpointDecoder, settings: DecoderSettings): void {
  const { targets, skip, ...common } = settings;
  const { committed, range, ways } = common;
  const { bank } = decoder.port;
  if (committed && decoder.index !== bank.committedCount)
    throw invalidDecoder(decoder, 'it is committed, but the decoder before it is not');
  if (committed && range.size === 0n) throw invalidDecoder(decoder, 'it is committed with a size of 0');
  decoder.update(common);
  if (committed) bank.committedCount++;
  if (decoder.kind === 'switch') adoptTargets(decoder, targets);
  else if (committed) {
    if (range.size % BigInt(ways) !== 0n)
      throw invalidDecoder(decoder, `its size, ${hex(range.size)}, does not divide by its ${ways} ways`);
    const start = usedCapacity(endpointDecodersOf(decoder.port)) + skip;
    decoder.allocator.reserve(decoder, { start, size: range.size / BigInt(ways) }, skip);
  }
  decoder.latched = settingsOf(decoder);
}

/** Adds an endpoint's committed decoders to firmware's regions. Linux: `discover_region`. */
export async function discoverRegions(model: BusModel, endpoint: Port): Promise<void> {
  for (const decoder of endpointDecodersOf(endpoint).filter(({ committed }) => committed))
    await model.attempt(decoder.name, () => assemble(model.regions, model.rootDecoders, decoder));
}

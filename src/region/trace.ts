// Follows an address through a region's decoders.

import { listOf } from '../base/format.js';
import { holds } from '../base/size.js';
import type { EndpointDecoder, SwitchDecoder } from '../core/ports.js';
import type { Decoder } from '../hdm/decoder.js';
import { binaryWays } from '../hdm/encoding.js';
import { hpaToDpa, type Interleave } from '../hdm/translate.js';
import type { RegionParams } from './params.js';
import type { RootDecoder } from './root-decoder.js';

/** One decoder on an address's way, and the downstream port or host bridge that it picks. */
export interface RouteStep {
  readonly decoder: RootDecoder | SwitchDecoder | EndpointDecoder;
  /** Undefined at the endpoint. */
  readonly dport?: number | undefined;
}

/**
 * Follows an address as the decoders would, whatever the region's positions say. Stops short where nothing takes it.
 */
export function trace(region: RegionParams, hpa: bigint): RouteStep[] {
  const window = region.rootDecoder;
  const { start } = window.startKnown || !region.range ? window.range : region.range;
  const base = region.kernel.offStripeTranslation && region.isOffStripe ? 0n : start;
  const steps: RouteStep[] = [];
  let decoder: RouteStep['decoder'] | undefined = window;
  while (decoder && decoder.kind !== 'endpoint') {
    const { ways, granularity, range }: Decoder = decoder;
    const interleave: Interleave =
      decoder.kind === 'root'
        ? { base, ways, granularity, xorMaps: window.knownXorMaps }
        : { base: range.start, ways, granularity };
    if (hpa < interleave.base) return steps;
    const dport: number | undefined = decoder.targets[ways === 1 ? 0 : hpaToDpa(interleave, hpa).position];
    steps.push({ decoder, dport });
    decoder = decoder.port
      .childAt(dport)
      ?.decoders.find((each) => each.region === region && (holds(each.range, hpa) || region.normalized));
  }
  return decoder ? [...steps, { decoder }] : steps;
}

/** The address bits that a decoder picks a way by, or that an endpoint's takes out. */
export function selectorOf(decoder: RouteStep['decoder']): string {
  const { ways, granularity } = decoder;
  const [low, count] = [Math.log2(granularity), Math.log2(binaryWays(ways))];
  const maps = (decoder.kind === 'root' && decoder.xorMaps) || [];
  const bitsIn = (map: bigint): number[] =>
    Array.from({ length: 64 }, (_, bit) => bit).filter((bit) => (map >> BigInt(bit)) & 1n);
  const plain = count > 1 ? `bits ${low} to ${low + count - 1}` : `bit ${low}`;
  const binary = maps.length > 0 ? `bits ${listOf(maps.map((map) => bitsIn(map).join('^')))}` : plain;
  const isEndpoint = decoder.kind === 'endpoint';
  const parts = [
    count > 0 && (isEndpoint ? `drops ${plain}` : binary),
    ways % 3 === 0 && (isEndpoint ? `divides bits ${low + count} and up by 3` : `bits ${low + count} and up, modulo 3`),
  ];
  return parts.filter(Boolean).join(', and ') || 'nothing';
}

/** An address that the decoders send elsewhere than its position says. */
export interface Misroute {
  readonly hpa: bigint;
  readonly expected: EndpointDecoder;
  readonly actual: EndpointDecoder | undefined;
}

/** Tries a chunk of each position, over as many stripes as it takes for every decoder's pattern to repeat. */
export function findMisroute(region: RegionParams): Misroute | undefined {
  const { range, ways, granularity, targets, linearCacheSize } = region;
  if (!range) return undefined;
  for (let chunk = 0; chunk < 4 * ways; chunk++) {
    const hpa = range.start + linearCacheSize + BigInt(chunk * granularity);
    const expected = targets[region.locate(range, hpa).position];
    const last = trace(region, hpa).at(-1)?.decoder;
    if (expected && last !== expected) return { hpa, expected, actual: last?.kind === 'endpoint' ? last : undefined };
  }
  return undefined;
}

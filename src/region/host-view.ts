// Which host addresses a decoder that firmware committed stands for.

import { contains, sameRange } from '../base/size.js';
import type { EndpointDecoder } from '../core/ports.js';
import type { Decoder } from '../hdm/decoder.js';
import { ALL_WAYS, SMALLEST_GRANULE } from '../hdm/encoding.js';
import type { RootDecoder } from './root-decoder.js';
import { hopsTo } from './routing.js';

export type HostView = Pick<Decoder, 'range' | 'ways' | 'granularity'>;

/**
 * With AMD's normalized addressing, an endpoint decoder holds its device's own addresses, 1-way. Linux asks the
 * firmware where those lie. The decoders above say the same: the nth that leads to a device serves its nth decoder.
 * Linux: `cxl_prm_setup_root`.
 */
export function normalizedView(decoder: EndpointDecoder, windows: readonly RootDecoder[]): HostView | undefined {
  const { range: own, dpa, ways: ownWays, index, port } = decoder;
  if (own.size === 0n || own.start !== dpa?.start || ownWays !== 1) return undefined;
  const hops = hopsTo(port).map(({ port: above, dport }) =>
    above.decoders.filter(
      (each) => each.kind === 'switch' && each.committed && each.targets.slice(0, each.ways).includes(dport),
    ),
  );
  const range = hops.at(-1)?.[index]?.range;
  const window = range && windows.find((each) => contains(each.range, range));
  if (!window || sameRange(range, own) || range.size % own.size !== 0n) return undefined;
  const levels = [window, ...hops.map((decoders) => decoders.find((each) => sameRange(each.range, range)))];
  const ways = Number(range.size / own.size);
  if (!ALL_WAYS.includes(ways) || levels.reduce((product, level) => product * (level?.ways ?? 0), 1) !== ways)
    return undefined;
  return { range, ways, granularity: levels.find((level) => level && level.ways > 1)?.granularity ?? SMALLEST_GRANULE };
}

// The list in the reply to Get Virtual CXL Switch Info, whose entries differ in size.

import type { Layout, ValueOf } from '../../wire/layout.js';
import { enumeration } from '../../wire/named-values.js';
import { reserved, u8 } from '../../wire/scalars.js';
import { codecOf, layoutOf, shapeOf, sizeOf } from '../../wire/schema.js';
import { list, overCounted, struct } from '../../wire/struct.js';

const vppb = struct({
  status: enumeration(u8, ['unbound', 'in-progress', 'port', 'ld', 'pid']),
  port: u8,
  ld: u8,
  _reserved: reserved(1),
});

const entry = struct({
  vcs: u8,
  state: enumeration(u8, { 0: 'disabled', 1: 'enabled', 255: 'invalid' }),
  upstreamPort: u8,
  vppbCount: u8,
  vppbs: list(vppb),
});

/** The part of a switch that one host sees. Its vPPBs are the downstream ports there. */
export type VirtualSwitch = ValueOf<typeof entry>;

const VPPB_COUNT_OFFSET = 3;
export const VPPB_SIZE = vppb.size;

/** Where each of `count` entries ends, if each lists up to `limit` vPPBs. */
function endsOf(bytes: Uint8Array, count: number, limit: number): number[] {
  let end = 0;
  return Array.from({ length: count }, () => {
    end += entry.size + vppb.size * Math.min(bytes[end + VPPB_COUNT_OFFSET] ?? 0, limit);
    return end;
  });
}

const { write, coerce: coerceList } = codecOf(list(entry));

/**
 * An entry lists as many vPPBs as the request allowed, which the reply does not repeat. Its length shows that limit:
 * for certain if it has one entry, which is why `FabricSwitch` asks for one at a time.
 */
export const virtualSwitchList: Layout<readonly VirtualSwitch[]> = layoutOf<readonly VirtualSwitch[]>({
  size: 0,
  maxSize: Infinity,
  read(input) {
    const { count = 0 } = input;
    const bytes = input.data.subarray(input.take(input.remaining));
    input.count = undefined;
    const tried = Array.from({ length: 256 }, (_, limit) => endsOf(bytes, count, 255 - limit));
    const hasDistinctIds = (ends: readonly number[]): boolean =>
      new Set(ends.map((_, index) => bytes[ends[index - 1] ?? 0])).size === count;
    const exact = tried.filter((each) => each.at(-1) === bytes.length);
    const ends = exact.find(hasDistinctIds) ?? exact[0] ?? tried.find((each) => (each.at(-1) ?? 0) <= bytes.length);
    if (!ends) throw overCounted(`${count} virtual switches`, Math.floor(bytes.length / entry.size));
    return ends.map((end, index) => entry.decode(bytes.subarray(ends[index - 1], end)));
  },
  write,
  sizeOf: (value) =>
    Array.isArray(value) ? value.reduce((total, each) => total + sizeOf(codecOf(entry), each), 0) : 0,
  coerce: coerceList,
  describe: () => shapeOf(list(entry)),
});

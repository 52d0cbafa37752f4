import { checkBytes } from '../base/arguments.js';
import { toLatin1 } from '../base/bytes.js';
import { CxlError } from '../base/error.js';
import { quote } from '../base/format.js';
import { CAPACITY_UNIT } from '../base/size.js';
import { binaryWays, decodeGranularity, decodeWays } from '../hdm/encoding.js';
import type { Flags } from '../wire/layout.js';
import { enumeration, flags } from '../wire/named-values.js';
import { reserved, u8, u16, u32, u64 } from '../wire/scalars.js';
import { countOf, list, struct } from '../wire/struct.js';
import { type UnknownSubtable, walkSubtables } from './subtables.js';

export const CEDT_SHAPE = { name: 'CEDT', headerSize: 36, lengthOffset: 4 } as const;
export const RCRB_SIZE = 0x2000;
/** The bytes of a window's entry before its targets. */
export const WINDOW_HEADER = 36;
export const WINDOW_RESTRICTIONS = ['type2', 'type3', 'ram', 'pmem', 'fixed'] as const;

export const chbs = struct({
  uid: u32,
  version: enumeration(u32, ['1.1', '2.0']),
  _reserved: reserved(4),
  base: u64,
  length: u64,
});
export const cfmws = struct({
  _reserved1: reserved(4),
  base: u64,
  size: u64,
  waysCode: u8,
  arithmetic: enumeration(u8, ['modulo', 'xor']),
  _reserved2: reserved(2),
  granularityCode: u32,
  restrictions: flags(u16, WINDOW_RESTRICTIONS),
  qosClass: u16,
  targets: list(u32),
});
export const cxims = struct({
  _reserved: reserved(2),
  granularityCode: u8,
  _count: countOf('maps', u8),
  maps: list(u64),
});
const protocol = enumeration(u8, ['io', 'cache-mem']);
const rdpas = struct({ segment: u16, bdf: u16, base: u64, protocol, _reserved: reserved(3) });
/** An error in CXL 3.0 put this order into the headers of ACPICA and EDK II. Its length gives it away. */
const oldRdpas = struct({ segment: u16, bdf: u16, protocol, base: u64 });

/** A host bridge's entry (CHBS). `base` is its component registers, or for CXL 1.1 its RCRB. */
export interface CedtHostBridge {
  readonly uid: number;
  readonly version: '1.1' | '2.0' | number;
  readonly base: bigint;
  readonly length: bigint;
}

/** A fixed memory window (CFMWS). */
export interface CedtWindow {
  readonly base: bigint;
  readonly size: bigint;
  /** 0 if the encoding is reserved. */
  readonly ways: number;
  /** 0 if the encoding is reserved. */
  readonly granularity: number;
  readonly arithmetic: 'modulo' | 'xor' | number;
  /** What the window may hold. */
  readonly restrictions: Flags<'type2' | 'type3' | 'ram' | 'pmem' | 'fixed'>;
  readonly qosClass: number;
  /** Host bridge UIDs, by way. */
  readonly targets: readonly number[];
  /** The maps that this window uses. */
  readonly xorMaps: readonly bigint[];
  /** Why Linux would ignore this window. */
  readonly problem?: string;
}

/** The ACPI CXL Early Discovery Table. */
export interface Cedt {
  readonly hostBridges: readonly CedtHostBridge[];
  readonly windows: readonly CedtWindow[];
  /** The CXIMS entries. `granularity` is 0 if its encoding is reserved. */
  readonly xorMaps: readonly { readonly granularity: number; readonly maps: readonly bigint[] }[];
  /** The RDPAS entries. */
  readonly errorCollectors: readonly {
    readonly segment: number;
    readonly bdf: number;
    readonly protocol: 'io' | 'cache-mem' | number;
    readonly base: bigint;
  }[];
  readonly unknown: readonly UnknownSubtable[];
  /** Everything odd about the table. */
  readonly problems: readonly string[];
}

export const xorMapCount = (ways: number): number => Math.log2(binaryWays(ways));

interface WindowFields
  extends Partial<Record<'waysCode' | 'granularityCode' | 'arithmetic' | 'length', number | undefined>> {
  readonly base: bigint | undefined;
  readonly size: bigint | undefined;
}

/** Judges the fields that are known. Linux: `cxl_acpi_cfmws_verify`. */
export function windowProblem({
  base = 0n,
  size,
  arithmetic = 0,
  waysCode = 0,
  granularityCode = 0,
  length = Infinity,
}: WindowFields): string | undefined {
  const [ways, targets] = [decodeWays(waysCode) ?? 0, Math.max(0, Math.floor((length - WINDOW_HEADER) / 4))];
  return [
    arithmetic > 1 && `its arithmetic, ${arithmetic}, is unknown`,
    (base % CAPACITY_UNIT !== 0n || (size ?? 0n) % CAPACITY_UNIT !== 0n) &&
      'its base or size is not a multiple of 256 MiB',
    size === 0n && 'it is empty',
    !ways && `its ways encoding, ${waysCode}, is reserved`,
    targets < ways && `it names ${targets} targets for ${ways} ways`,
    !decodeGranularity(granularityCode) && `its granularity encoding, ${granularityCode}, is reserved`,
  ].find((problem) => problem !== false);
}

/** The last entry of a granularity gives the maps, but Linux gives up at any that is reserved or too short. */
interface XorMaps {
  readonly maps: readonly bigint[];
  readonly fewest: number;
}

/** Linux: `cxl_parse_cxims`. */
function toWindow(entry: ReturnType<typeof cfmws.decode>, mapsByGranularity: ReadonlyMap<number, XorMaps>): CedtWindow {
  const { waysCode, granularityCode, targets, ...rest } = entry;
  const ways = decodeWays(waysCode) ?? 0;
  const granularity = decodeGranularity(granularityCode) ?? 0;
  const mapCount = entry.arithmetic === 'xor' && ways ? xorMapCount(ways) : 0;
  const { maps = [], fewest = 0 } = mapsByGranularity.get(granularity) ?? {};
  const xorMaps = maps.slice(0, mapCount);
  const problem = [
    windowProblem({ ...entry, arithmetic: Number(entry.arithmetic) || 0, length: WINDOW_HEADER + 4 * targets.length }),
    fewest < mapCount && `it needs ${mapCount} XOR maps for granularity ${granularity}, and the table has ${fewest}`,
    mapCount > 0 && mapsByGranularity.has(0) && 'it needs XOR maps, and one entry of those has a reserved granularity',
  ].find(Boolean);
  return {
    ...rest,
    ways,
    granularity,
    targets: targets.slice(0, ways || undefined),
    xorMaps,
    ...(problem && { problem }),
  };
}

/** `problems` has only those of the table's frame. */
export function parseCedtEntries(
  bytes: Uint8Array,
): Cedt & { readonly windows: readonly (CedtWindow & { readonly length: number })[] } {
  checkBytes(bytes, 'the CEDT');
  const signature = toLatin1(bytes.subarray(0, 4));
  if (signature !== 'CEDT')
    throw new CxlError('EINVAL', 'table.signature', `this is no CEDT: it starts with ${quote(signature)}`);
  const hostBridges: CedtHostBridge[] = [];
  const entries: ReturnType<typeof cfmws.decode>[] = [];
  const xorMaps: Cedt['xorMaps'][number][] = [];
  const errorCollectors: Cedt['errorCollectors'][number][] = [];
  const { unknown, problems } = walkSubtables(bytes, CEDT_SHAPE, {
    0: (body) => hostBridges.push(chbs.decode(body)),
    1: (body) => entries.push(cfmws.decode(body)),
    2(body, report) {
      const { granularityCode, maps } = cxims.decode(body);
      const granularity = decodeGranularity(granularityCode) ?? 0;
      if (!granularity) report(`granularity encoding ${granularityCode} is reserved`);
      xorMaps.push({ granularity, maps });
    },
    3(body, report) {
      const isOld = body.length === oldRdpas.size;
      if (isOld)
        report('it has 17 bytes instead of 20, so it is read as in CXL 3.0, with the protocol before the base');
      errorCollectors.push((isOld ? oldRdpas : rdpas).decode(body));
    },
  });
  const mapsByGranularity = new Map<number, XorMaps>();
  for (const { granularity, maps } of xorMaps)
    mapsByGranularity.set(granularity, {
      maps,
      fewest: Math.min(maps.length, mapsByGranularity.get(granularity)?.fewest ?? Infinity),
    });
  const windows = entries.map((entry) => ({
    ...toWindow(entry, mapsByGranularity),
    length: WINDOW_HEADER + 4 * entry.targets.length,
  }));
  return { hostBridges, windows, xorMaps, errorCollectors, unknown, problems };
}

/** Linux: `cxl_get_chbs_iter`. */
export function isUsable({ version, base, length = BigInt(RCRB_SIZE) }: Partial<CedtHostBridge>): boolean {
  return base !== 0n && (version !== '1.1' || length === BigInt(RCRB_SIZE));
}

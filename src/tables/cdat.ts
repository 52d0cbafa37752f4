import { checkBytes } from '../base/arguments.js';
import type { ValueOf } from '../wire/layout.js';
import { flags } from '../wire/named-values.js';
import { reserved, u8, u16, u32, u64 } from '../wire/scalars.js';
import { list, struct } from '../wire/struct.js';
import { dataType } from './coordinates.js';
import { type UnknownSubtable, walkSubtables } from './subtables.js';

export const CDAT_SHAPE = { name: 'CDAT', headerSize: 16, lengthOffset: 0 } as const;

export const cdatHeader = struct({ length: u32, revision: u8, checksum: u8, _reserved: reserved(6), sequence: u32 });

export const dsmas = struct({
  handle: u8,
  flags: flags(u8, { 2: 'non-volatile' }),
  _reserved: reserved(2),
  dpa: u64,
  length: u64,
});
export const dslbis = struct({
  handle: u8,
  flags: u8,
  dataType,
  _reserved1: reserved(1),
  baseUnit: u64,
  entries: list(u16, 3),
  _reserved2: reserved(2),
});
const dsmscis = struct({ handle: u8, _reserved: reserved(3), size: u64, attributes: u32 });
const dsis = struct({ flags: u8, handle: u8, _reserved: reserved(2) });
const dsemts = struct({ handle: u8, memoryType: u8, _reserved: reserved(2), dpaOffset: u64, length: u64 });
export const UPSTREAM_PORT = 0x100;
export const ANY_PORT = 0xffff;
export const sslbis = struct({
  dataType,
  _reserved: reserved(3),
  baseUnit: u64,
  entries: list(struct({ portX: u16, portY: u16, value: u16, _reserved: reserved(2) })),
});

/** A Coherent Device Attribute Table. An entry times its `baseUnit` is in picoseconds, or MB/s. */
export interface Cdat {
  readonly revision: number;
  readonly sequence: number;
  /** DSMAS. */
  readonly memoryRanges: readonly ValueOf<typeof dsmas>[];
  /** DSLBIS. */
  readonly performance: readonly ValueOf<typeof dslbis>[];
  /** DSMSCIS. */
  readonly caches: readonly ValueOf<typeof dsmscis>[];
  /** DSIS. */
  readonly initiators: readonly ValueOf<typeof dsis>[];
  /** DSEMTS. */
  readonly memoryTypes: readonly ValueOf<typeof dsemts>[];
  /** SSLBIS. */
  readonly switchPerformance: readonly ValueOf<typeof sslbis>[];
  readonly unknown: readonly UnknownSubtable[];
  /** Everything odd about the table. */
  readonly problems: readonly string[];
}

/** Reads a CDAT. Odd entries are reported in `problems`; only a table that is cut short is refused. */
export function parseCdat(bytes: Uint8Array): Cdat {
  checkBytes(bytes, 'the CDAT');
  const found: { [K in Exclude<keyof Cdat, 'revision' | 'sequence' | 'unknown' | 'problems'>]: Cdat[K][number][] } = {
    memoryRanges: [],
    performance: [],
    caches: [],
    initiators: [],
    memoryTypes: [],
    switchPerformance: [],
  };
  const { unknown, problems } = walkSubtables(bytes, CDAT_SHAPE, [
    (body) => found.memoryRanges.push(dsmas.decode(body)),
    (body) => found.performance.push(dslbis.decode(body)),
    (body) => found.caches.push(dsmscis.decode(body)),
    (body) => found.initiators.push(dsis.decode(body)),
    (body) => found.memoryTypes.push(dsemts.decode(body)),
    (body) => found.switchPerformance.push(sslbis.decode(body)),
  ]);
  const handles = new Set(found.memoryRanges.map(({ handle }) => handle));
  for (const handle of new Set([...found.caches, ...found.memoryTypes].map((entry) => entry.handle))) {
    if (!handles.has(handle)) problems.push(`an entry refers to memory range ${handle}, which the table does not have`);
  }
  const { revision, sequence } = cdatHeader.decode(bytes);
  return { revision, sequence, ...found, unknown, problems };
}

// The regions that translate by plain arithmetic, laid out as doubles, so that a lookup touches few objects.

import { lastAtOrBelow } from '../base/collections.js';
import type { Range } from '../base/size.js';
import { CAPACITY_UNIT, compare, EMPTY_RANGE, endOf } from '../base/size.js';
import type { EndpointDecoder, Memdev } from '../core/ports.js';
import { ALL_WAYS, GRANULARITIES } from '../hdm/encoding.js';
import type { Placed } from '../region/params.js';
import { isPlaced } from '../region/params.js';
import type { Region } from '../region/region.js';
import type { RouteStep } from '../region/trace.js';
import { findMisroute, trace } from '../region/trace.js';

/** A device's part of a region. */
export interface Share {
  readonly region: Region;
  readonly memdev: Memdev;
  readonly position: number;
  readonly route: readonly RouteStep[];
}

const Column = { start: 0, end: 1, ways: 2, granularity: 3, dpa: 4, position: 5, next: 6 } as const;
const COLUMNS = 7;

function isPlain(region: Region): region is Placed<Region> {
  const { range, state, ways, granularity, rootDecoder, attached } = region;
  const isWhole = (decoder: EndpointDecoder): boolean =>
    decoder.region === region &&
    decoder.committed &&
    (decoder.dpa?.start ?? 1n) % CAPACITY_UNIT === 0n &&
    decoder.port.decodersCommitted > decoder.index &&
    (decoder.dpa?.size ?? 0n) * BigInt(ways) === range?.size;
  const isOrdinary =
    !region.normalized &&
    !region.isOffStripe &&
    region.linearCacheSize === 0n &&
    rootDecoder.knownXorMaps?.length === 0;
  return (
    range !== undefined &&
    state === 'commit' &&
    isOrdinary &&
    ALL_WAYS.includes(ways) &&
    GRANULARITIES.includes(granularity) &&
    new Set(attached).size === ways &&
    attached.every((decoder) => isWhole(decoder) && isExact(decoder.dpa)) &&
    isExact(range) &&
    !findMisroute(region)
  );
}

const isExact = (range: Range | undefined): boolean => range !== undefined && endOf(range) <= Number.MAX_SAFE_INTEGER;

/** It is right for as long as the bus does not change. An address that it lacks may still be in some other region. */
export class AddressTable {
  /** A row for each, by address and then by position. */
  readonly shares: Share[] = [];
  /** What the latest search found. */
  address = 0;
  readonly #rows: Float64Array;
  readonly #starts: Float64Array;
  readonly #firstRows: number[] = [];
  /** One of a device's rows. Each names the next. */
  readonly #rowByMemdev = new Map<Memdev, number>();

  constructor(all: readonly Region[]) {
    const sorted = all.filter(isPlaced).sort((a, b) => compare(a.range.start, b.range.start));
    // Only a damaged snapshot has regions that overlap.
    const isApart = sorted.every(({ range }, index) => range.start >= endOf(sorted[index - 1]?.range ?? EMPTY_RANGE));
    const regions = isApart ? sorted.filter(isPlain) : [];
    const cells: number[] = [];
    for (const region of regions) {
      const { range, ways, granularity } = region;
      this.#firstRows.push(this.shares.length);
      for (const [position, { memdev, dpa }] of region.attached.entries()) {
        const route = Object.freeze(trace(region, range.start + BigInt(position * granularity)));
        const next = this.#rowByMemdev.get(memdev) ?? -1;
        this.#rowByMemdev.set(memdev, this.shares.length);
        this.shares.push({ region, memdev, position, route });
        cells.push(Number(range.start), Number(endOf(range)), ways, granularity, Number(dpa?.start), position, next);
      }
    }
    this.#rows = Float64Array.from(cells);
    this.#starts = Float64Array.from(regions, ({ range }) => Number(range.start));
  }

  /** The row of a host address, or -1. `address` is then its DPA. */
  findHpa(hpa: number): number {
    const first = this.#firstRows[lastAtOrBelow(this.#starts, hpa)] ?? -1;
    const offset = hpa - this.#cell(first, Column.start);
    if (!(offset >= 0 && hpa < this.#cell(first, Column.end))) return -1;
    const ways = this.#cell(first, Column.ways);
    const granularity = this.#cell(first, Column.granularity);
    const chunk = Math.floor(offset / granularity);
    const stripe = Math.floor(chunk / ways);
    const row = first + (chunk - stripe * ways);
    this.address = this.#cell(row, Column.dpa) + stripe * granularity + (offset - chunk * granularity);
    return row;
  }

  /** The row of a device address, or -1. `address` is then its HPA. */
  findDpa(memdev: Memdev, dpa: number): number {
    for (let row = this.#rowByMemdev.get(memdev) ?? -1; row >= 0; row = this.#cell(row, Column.next) | 0) {
      const offset = dpa - this.#cell(row, Column.dpa);
      const granularity = this.#cell(row, Column.granularity);
      const stripe = Math.floor(offset / granularity);
      const chunk = stripe * this.#cell(row, Column.ways) + this.#cell(row, Column.position);
      this.address = this.#cell(row, Column.start) + chunk * granularity + (offset - stripe * granularity);
      if (offset >= 0 && this.address < this.#cell(row, Column.end)) return row;
    }
    return -1;
  }

  /** Translates DPAs from `index` on for as long as they are in this row, and gives the index of the first that is not. */
  toHpas(row: number, dpas: BigUint64Array, hpas: BigUint64Array, index: number): number {
    const cell = (column: number): bigint => BigInt(this.#cell(row, column));
    const [first, ways, mask] = [cell(Column.dpa), cell(Column.ways), cell(Column.granularity) - 1n];
    const end = first + (cell(Column.end) - cell(Column.start)) / ways;
    const origin = cell(Column.start) + cell(Column.position) * (mask + 1n);
    let i = index;
    // V8 runs this on machine words, as long as no bigint leaves the loop.
    for (; i < dpas.length; i++) {
      const dpa = dpas[i] as bigint;
      if (dpa < first || dpa >= end) break;
      hpas[i] = origin + (dpa - first - (dpa & mask)) * ways + (dpa & mask);
    }
    return i;
  }

  #cell(row: number, column: number): number {
    return this.#rows[row * COLUMNS + column] ?? Number.NaN;
  }
}

// What decides how fast a device's memory is, from its host bridge down to its media.

import type { Range } from '../base/size.js';
import { contains } from '../base/size.js';
import type { MemoryType } from '../hdm/decoder.js';
import type { Kernel } from '../kernel/kernel.js';
import type { PciLink } from '../pci/link.js';
import type { Cdat } from '../tables/cdat.js';
import { ANY_PORT, parseCdat, UPSTREAM_PORT } from '../tables/cdat.js';
import type { AccessPair, Coordinates } from '../tables/coordinates.js';
import { bothWays, coordinatesOf, UNKNOWN } from '../tables/coordinates.js';

/** The link below a downstream port, and for one of a switch, the way through that switch. */
export interface WiredHop extends PciLink {
  readonly through?: Coordinates | undefined;
}

/** A device's figures, and those of the way to it. It is plain JSON. */
export interface Wiring {
  readonly hostBridge: AccessPair;
  /** From the root port down. A CXL 1.1 device has none. */
  readonly hops: readonly WiredHop[];
  readonly ram?: Coordinates | undefined;
  readonly pmem?: Coordinates | undefined;
}

/** Linux does without a table that it cannot read. */
function cdatOf(bytes: Uint8Array | undefined): Cdat | undefined {
  try {
    return bytes?.length ? parseCdat(bytes) : undefined;
  } catch {
    return undefined;
  }
}

/** Linux: `cdat_sslbis_handler`. */
export function throughSwitch(cdat: Uint8Array | undefined, dport: number): Coordinates {
  const portOf = (x: number, y: number): number =>
    x === UPSTREAM_PORT || (x === ANY_PORT && y !== UPSTREAM_PORT) ? y : x;
  return coordinatesOf(
    (cdatOf(cdat)?.switchPerformance ?? []).flatMap(({ entries, ...table }) =>
      entries
        .filter(({ portX, portY }) => [dport, ANY_PORT].includes(portOf(portX, portY)))
        .map(({ value }) => ({ ...table, value })),
    ),
  );
}

/** A partition takes the last of the CDAT's ranges that lies within it. Linux: `cxl_memdev_set_qos_class`. */
export function partitionFigures(
  bytes: Uint8Array | undefined,
  partitions: Readonly<Record<MemoryType, Range>>,
): Pick<Wiring, MemoryType> {
  const { memoryRanges = [], performance = [] } = cdatOf(bytes) ?? {};
  const ranges = performance.length > 0 ? memoryRanges.toSorted((a, b) => a.handle - b.handle) : [];
  const figures: { [K in MemoryType]?: Coordinates } = {};
  for (const type of ['ram', 'pmem'] as const) {
    const range = ranges.findLast(
      ({ dpa, length }) => length > 0n && contains(partitions[type], { start: dpa, size: length }),
    );
    const own = performance.filter(({ handle, flags }) => handle === range?.handle && !(flags & 0xf));
    if (range) figures[type] = coordinatesOf(own.map((each) => ({ ...each, value: each.entries[0] })));
  }
  return figures;
}

/** In MB/s, with no allowance for the encoding. Linux: `cxl_pci_get_bandwidth`. */
export const rawBandwidth = ({ speed, width }: PciLink): number => Math.floor((1000 * speed * width) / 8);

/** In MB/s. Linux: `pcie_bandwidth_available`. */
function usableBandwidth({ speed, width }: PciLink): number {
  const lane = speed >= 64 ? 1000 * speed : Math.floor(speed >= 8 ? (1000 * speed * 128) / 130 : 800 * speed);
  return Math.floor((lane * width) / 8);
}

/** The time that one flit takes. Linux: `cxl_pci_get_latency`. */
function linkLatency(link: PciLink, { linkLatencyInPicoseconds }: Kernel): number {
  const bandwidth = rawBandwidth(linkLatencyInPicoseconds ? { ...link, width: 1 } : link);
  const picoseconds = bandwidth > 0 ? Math.floor((link.flitSize * 1e6) / bandwidth) : 0;
  return linkLatencyInPicoseconds ? picoseconds : Math.ceil(picoseconds / 1000);
}

/** One after the other: latencies add up, and the narrower sets the bandwidth. */
const inSeries = (a: Coordinates, b: Coordinates): Coordinates => ({
  readLatency: a.readLatency + b.readLatency,
  writeLatency: a.writeLatency + b.writeLatency,
  readBandwidth: Math.min(a.readBandwidth, b.readBandwidth),
  writeBandwidth: Math.min(a.writeBandwidth, b.writeBandwidth),
});

const isComplete = (coordinates: Coordinates): boolean => Object.values(coordinates).every((value) => value > 0);

/**
 * A partition, as seen from an initiator. Undefined if any part of the way has no figures.
 * Linux: `cxl_endpoint_get_perf_coordinates`.
 */
export function endToEnd(wiring: Wiring | undefined, type: MemoryType, kernel: Kernel): AccessPair | undefined {
  const own = wiring?.[type];
  if (!wiring || !own) return undefined;
  const { hostBridge, hops } = wiring;
  // Of a CXL 1.1 link Linux can read nothing, which leaves the bandwidth unknown.
  if (hops.length === 0) return [inSeries(own, UNKNOWN), inSeries(own, UNKNOWN)];
  const way = [
    ...hops.slice(1).map(({ through = UNKNOWN }) => through),
    ...hops.map((hop) => bothWays(linkLatency(hop, kernel), usableBandwidth(hop))),
  ];
  if (![...hostBridge, ...way].every(isComplete)) return undefined;
  const below = way.reduce(inSeries, own);
  return [inSeries(hostBridge[0], below), inSeries(hostBridge[1], below)];
}

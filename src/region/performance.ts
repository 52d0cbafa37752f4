// The latency and bandwidth of devices that are interleaved, and what limits them.

import { groupBy } from '../base/collections.js';
import { listOf } from '../base/format.js';
import type { Memdev } from '../core/ports.js';
import { lineage, type Port } from '../core/ports.js';
import type { Wiring } from '../core/wiring.js';
import { endToEnd, rawBandwidth } from '../core/wiring.js';
import type { MemoryType } from '../hdm/decoder.js';
import type { AccessPair, Coordinates } from '../tables/coordinates.js';

/** What Linux shows of a region in `access0` and `access1`, once its memory is online. */
export interface RegionPerformance {
  /** From the nearest initiator of any kind. */
  readonly access0: Coordinates;
  /** From the nearest processor. */
  readonly access1: Coordinates;
  /** That of its devices, if they agree. */
  readonly qosClass?: number;
  /** In words, what holds the read bandwidth from a processor down. */
  readonly limit: string;
}

type Direction = 'readBandwidth' | 'writeBandwidth';

interface Member {
  readonly memdev: Memdev;
  readonly wiring: Wiring;
  /** From its host bridge down to its endpoint. */
  readonly ports: readonly Port[];
  readonly own: Coordinates;
  readonly whole: AccessPair;
}

interface Flow {
  readonly bandwidth: number;
  /** The narrowest places. None if all is as fast as the devices are. */
  readonly limits: readonly string[];
}

const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0);

function membersOf(memdevs: readonly Memdev[], type: MemoryType): Member[] {
  return memdevs.flatMap((memdev) => {
    const { wiring, endpoint } = memdev;
    const [own, whole] = [wiring?.[type], endpoint && endToEnd(wiring, type, endpoint.kernel)];
    return wiring && own && whole && endpoint ? [{ memdev, wiring, ports: lineage(endpoint), own, whole }] : [];
  });
}

/** The flow through one port, and the devices that share it. */
type Branch = Flow & { readonly sharing: readonly Member[] };
type Join = (branches: readonly Branch[]) => Flow;

/** Linux's way, which takes it that every branch can be kept busy. */
const added: Join = (branches) => ({
  bandwidth: sum(branches.map(({ bandwidth }) => bandwidth)),
  limits: branches.flatMap(({ limits }) => limits),
});

/** An interleave gives each device the same load, so the slowest branch sets the pace. */
const striped: Join = (branches) => {
  const rateOf = ({ bandwidth, sharing }: Branch): number => bandwidth / sharing.length;
  const rate = Math.min(...branches.map(rateOf));
  const slowest = branches.filter((branch) => rateOf(branch) === rate);
  const causes = ({ limits, sharing }: Branch): readonly string[] =>
    limits.length > 0 || slowest.length === branches.length
      ? limits
      : sharing.map(({ memdev }) => `${memdev.name} itself (${rate} MB/s)`);
  return {
    bandwidth: Math.round(rate * sum(branches.map(({ sharing }) => sharing.length))),
    limits: slowest.flatMap(causes),
  };
};

/** What the ports at this depth pass up together. Linux: `cxl_region_shared_upstream_bandwidth_update`. */
function flowAt(depth: number, members: readonly Member[], access: 0 | 1, direction: Direction, join: Join): Flow {
  const through = (sharing: readonly Member[]): Flow => {
    const { wiring, ports, own, memdev } = sharing[0] as Member;
    const [isDevice, hop] = [depth + 1 >= ports.length, wiring.hops[depth - 1]];
    const name = isDevice ? memdev.name : ports[depth]?.name;
    const below = isDevice
      ? { bandwidth: own[direction], limits: [] }
      : flowAt(depth + 1, sharing, access, direction, join);
    const narrows = (flow: Flow, bandwidth: number | undefined, what: string): Flow =>
      bandwidth && bandwidth < flow.bandwidth ? { bandwidth, limits: [`${what} (${bandwidth} MB/s)`] } : flow;
    if (!hop) return narrows(below, wiring.hostBridge[access][direction], `host bridge ${ports[0]?.parentDport?.id}`);
    const linked = narrows(below, rawBandwidth(hop), `the x${hop.width} link at ${hop.speed} GT/s above ${name}`);
    return narrows(linked, hop.through?.[direction], `the way through switch ${ports[depth - 1]?.name} to ${name}`);
  };
  const groups = [...groupBy(members, ({ ports }) => ports[depth]).values()];
  return join(groups.map((sharing) => ({ ...through(sharing), sharing })));
}

/** Above 0 if `a` is the faster, by read bandwidth and then by latency. Without figures, it is 0. */
export function compareSpeed(a: Speed, b: Speed): number {
  return a && b ? a.bandwidth - b.bandwidth || b.latency - a.latency : 0;
}

export type Speed = { readonly bandwidth: number; readonly latency: number } | undefined;

/** For choosing between layouts. Unlike Linux, it counts shared links in any tree, and lets the slowest set the pace. */
export function speedOf(memdevs: readonly Memdev[], type: MemoryType): Speed {
  const members = membersOf(memdevs, type);
  if (members.length < memdevs.length) return undefined;
  return {
    bandwidth: flowAt(0, members, 1, 'readBandwidth', striped).bandwidth,
    latency: Math.max(...members.map(({ whole }) => whole[1].readLatency)),
  };
}

/** Undefined where Linux has no figures: it keeps them only for a partition that has a QoS class. */
export function performanceOf(memdevs: readonly Memdev[], type: MemoryType): RegionPerformance | undefined {
  const members = membersOf(
    memdevs.filter(({ qosClass }) => qosClass?.[type] !== undefined),
    type,
  );
  if (!members.some(({ whole }) => whole[1].readBandwidth > 0)) return undefined;
  const depths = new Set(members.map(({ wiring }) => wiring.hops.length));
  const countsSharing = members.length === memdevs.length && depths.size === 1;
  const seenFrom = (access: 0 | 1): Coordinates => {
    const each = (field: keyof Coordinates): number[] => members.map(({ whole }) => whole[access][field]);
    const bandwidth = (direction: Direction): number =>
      countsSharing ? flowAt(0, members, access, direction, added).bandwidth : sum(each(direction));
    return {
      readLatency: Math.max(...each('readLatency')),
      writeLatency: Math.max(...each('writeLatency')),
      readBandwidth: bandwidth('readBandwidth'),
      writeBandwidth: bandwidth('writeBandwidth'),
    };
  };
  const [access0, access1] = [seenFrom(0), seenFrom(1)];
  const { bandwidth, limits } = flowAt(0, members, 1, 'readBandwidth', striped);
  const [qosClass, ...otherClasses] = new Set(memdevs.map((memdev) => memdev.qosClass?.[type]));
  const overlooked = bandwidth < access1.readBandwidth ? `, to ${bandwidth} MB/s, though Linux shows more` : '';
  return {
    access0,
    access1,
    ...(qosClass !== undefined && otherClasses.length === 0 && { qosClass }),
    limit: (listOf(limits) || (members.length > 1 ? 'the devices themselves' : 'the device itself')) + overlooked,
  };
}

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
  /** The narrowest places, other than the devices. */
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

/** What the ports at this depth pass up together. Linux: `cxl_region_shared_upstream_bandwidth_update`. */
function flowAt(depth: number, members: readonly Member[], access: 0 | 1, direction: Direction): Flow {
  const flows = [...groupBy(members, ({ ports }) => ports[depth]).values()].flatMap((sharing): Flow[] => {
    const [{ wiring, ports, own, memdev } = members[0] as Member] = sharing;
    const [isDevice, hop] = [depth + 1 >= ports.length, wiring.hops[depth - 1]];
    const name = isDevice ? memdev.name : ports[depth]?.name;
    const below = isDevice ? { bandwidth: own[direction], limits: [] } : flowAt(depth + 1, sharing, access, direction);
    const narrows = (flow: Flow, bandwidth: number | undefined, what: string): Flow =>
      bandwidth && bandwidth < flow.bandwidth ? { bandwidth, limits: [`${what} (${bandwidth} MB/s)`] } : flow;
    if (!hop) return [narrows(below, wiring.hostBridge[access][direction], `host bridge ${ports[0]?.parentDport?.id}`)];
    const linked = narrows(below, rawBandwidth(hop), `the x${hop.width} link at ${hop.speed} GT/s above ${name}`);
    return [narrows(linked, hop.through?.[direction], `the way through switch ${ports[depth - 1]?.name} to ${name}`)];
  });
  return { bandwidth: sum(flows.map(({ bandwidth }) => bandwidth)), limits: flows.flatMap(({ limits }) => limits) };
}

/** Above 0 if `a` is the faster, by read bandwidth and then by latency. Without figures, it is 0. */
export function compareSpeed(a: Speed, b: Speed): number {
  return a && b ? a.bandwidth - b.bandwidth || b.latency - a.latency : 0;
}

export type Speed = { readonly bandwidth: number; readonly latency: number } | undefined;

/** For choosing between layouts. Unlike Linux, it counts shared links whatever the shape of the tree. */
export function speedOf(memdevs: readonly Memdev[], type: MemoryType): Speed {
  const members = membersOf(memdevs, type);
  if (members.length < memdevs.length) return undefined;
  return {
    bandwidth: flowAt(0, members, 1, 'readBandwidth').bandwidth,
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
      countsSharing ? flowAt(0, members, access, direction).bandwidth : sum(each(direction));
    return {
      readLatency: Math.max(...each('readLatency')),
      writeLatency: Math.max(...each('writeLatency')),
      readBandwidth: bandwidth('readBandwidth'),
      writeBandwidth: bandwidth('writeBandwidth'),
    };
  };
  const [access0, access1] = [seenFrom(0), seenFrom(1)];
  const { bandwidth, limits } = flowAt(0, members, 1, 'readBandwidth');
  const [qosClass, ...otherClasses] = new Set(memdevs.map((memdev) => memdev.qosClass?.[type]));
  const overlooked =
    bandwidth < access1.readBandwidth ? `, to ${bandwidth} MB/s; Linux does not count shared links here` : '';
  return {
    access0,
    access1,
    ...(qosClass !== undefined && otherClasses.length === 0 && { qosClass }),
    limit: (listOf(limits) || (members.length > 1 ? 'the devices themselves' : 'the device itself')) + overlooked,
  };
}

// The dynamic capacity of one device, and who holds what of it.

import { regionIndexOf } from '../../fabric/extent-rules.js';
import type { Span } from '../../fabric/spans.js';
import { findOverlap, partsOutside, partsWithin, spanEnd } from '../../fabric/spans.js';
import type { Extent } from '../../mbox/commands/dynamic-capacity.js';
import type { DeviceSizes } from '../../topology/device-sizes.js';
import { NIL_UUID } from '../../wire/scalars.js';
import { SparseMemory } from '../sparse-memory.js';
import type { Pool, PoolRegion } from './host-share.js';
import { HostShare } from './host-share.js';

/** Every host sees the regions at the same device addresses, so an extent names the same memory for all. */
export class CapacityPool implements Pool {
  readonly media = new SparseMemory();
  readonly regions: PoolRegion[] = [];
  readonly hosts: readonly HostShare[];
  /** Sharable capacity that the fabric manager keeps from being freed, by tag. */
  readonly references = new Map<string, readonly Extent[]>();
  /** Counts every change of who holds what. */
  generation = 0;
  /** What is to be wiped once nobody holds it, whatever its region says. */
  #doomed: Span[] = [];

  /** The regions follow the static capacity of all the hosts together, since one of them may be given it all. */
  static of(sizes: DeviceSizes, hosts: number): CapacityPool | undefined {
    return sizes.dynamicCapacity.length > 0 ? new CapacityPool(sizes, hosts) : undefined;
  }

  private constructor({ capacity, dynamicCapacity }: DeviceSizes, hosts: number) {
    let base = capacity * BigInt(hosts);
    for (const region of dynamicCapacity) {
      this.regions.push({ ...region, base, decodeLength: region.size });
      base += region.size;
    }
    this.hosts = Array.from({ length: hosts }, (_, id) => new HostShare(this, id));
  }

  /** Held, on offer or referenced. Shared extents appear once for each holder. */
  get taken(): Extent[] {
    return [...this.hosts.flatMap((host) => host.claimed), ...[...this.references.values()].flat()];
  }

  get tags(): string[] {
    return [...new Set(this.taken.map(({ tag }) => tag))].filter((tag) => tag !== NIL_UUID);
  }

  regionOf(span: Span): PoolRegion | undefined {
    return this.regions[regionIndexOf(this.regions, span)];
  }

  freeIn({ base, size }: PoolRegion): Span[] {
    return partsOutside([{ dpa: base, length: size }], this.taken);
  }

  /** The sharable extents with this tag, in their sequence. */
  shared(tag: string): Extent[] {
    const extents = this.taken.filter((each) => each.tag === tag && this.regionOf(each)?.sharable);
    return [...new Map(extents.map((each) => [each.sharedSequence, each])).values()].sort(
      (a, b) => a.sharedSequence - b.sharedSequence,
    );
  }

  /** Whether every span is whole blocks of one region, and none overlaps another. */
  isWellFormed(spans: readonly Span[]): boolean {
    const isInBlocks = ({ dpa, length }: Span, blockSize = 1n): boolean =>
      length > 0n && dpa % blockSize === 0n && length % blockSize === 0n;
    return spans.every((span) => isInBlocks(span, this.regionOf(span)?.blockSize)) && !findOverlap(spans);
  }

  /** Sharable capacity comes and goes only with all that has its tag. */
  isWholeTags(spans: readonly Span[], extents: readonly Extent[]): boolean {
    const tags = new Set(partsWithin(extents, spans).map(({ tag }) => tag));
    return [...tags].every((tag) => partsOutside(this.shared(tag), spans).length === 0);
  }

  wipeOnRelease(spans: readonly Span[]): void {
    this.#doomed.push(...partsOutside(spans, this.#doomed));
  }

  /** To be called once somebody has let go of these. */
  freed(spans: readonly Span[]): void {
    this.generation++;
    const free = partsOutside(spans, this.taken);
    const wiped = [
      ...free.filter((span) => this.regionOf(span)?.sanitizeOnRelease),
      ...partsWithin(free, this.#doomed),
    ];
    for (const span of wiped) this.media.clear(span.dpa, spanEnd(span));
    this.#doomed = partsOutside(this.#doomed, free);
  }
}

import { CxlError } from '../../base/error.js';
import type { CapacityEvent } from '../../fabric/capacity-log.js';
import type { Span } from '../../fabric/spans.js';
import { describeSpan, partsOutside, partsWithin, spanEnd } from '../../fabric/spans.js';
import type { Extent } from '../../mbox/commands/dynamic-capacity.js';
import { CAPACITY_EVENT_UUID, capacityEvent, type capacityLimits } from '../../mbox/commands/dynamic-capacity.js';
import type { DynamicSizes } from '../../topology/device-sizes.js';
import type { ValueOf } from '../../wire/layout.js';
import type { ComponentState } from '../component-state.js';
import { EVENT_LOG_SIZE } from '../event-log.js';
import type { SparseMemory } from '../sparse-memory.js';

export interface PoolRegion extends Omit<DynamicSizes, 'blockSize' | 'sanitizeOnRelease'> {
  readonly base: bigint;
  readonly decodeLength: bigint;
  blockSize: bigint;
  sanitizeOnRelease: boolean;
}

/** What a host's share needs of the capacity that it is a part of. */
export interface Pool {
  readonly media: SparseMemory;
  readonly regions: readonly PoolRegion[];
  readonly tags: readonly string[];
  generation: number;
  regionOf(span: Span): PoolRegion | undefined;
  isWellFormed(spans: readonly Span[]): boolean;
  isWholeTags(spans: readonly Span[], extents: readonly Extent[]): boolean;
  freed(spans: readonly Span[]): void;
}

/** For each host. */
export const EXTENT_LIMIT = 512;
export const TAG_LIMIT = 256;

/** An offer that was forced back before its answer is dead: it keeps its place in the order, and gives nothing. */
interface Offer {
  readonly extents: readonly Extent[];
  isDead: boolean;
}

/** One host's part of a device's dynamic capacity. */
export class HostShare {
  accepted: readonly Extent[] = [];
  /** Oldest first, which is the order that the host must answer in. */
  offers: Offer[] = [];
  /** The earlier parts of an answer that came with the More flag. */
  readonly partial: Record<'add' | 'release', readonly Span[]> = { add: [], release: [] };
  generation = 0;
  /** That of the host's logical device, whose event log tells the host. */
  state: ComponentState | undefined;

  constructor(
    readonly pool: Pool,
    readonly id: number,
  ) {}

  get pending(): Extent[] {
    return this.offers.flatMap(({ extents, isDead }) => (isDead ? [] : extents));
  }

  get claimed(): Extent[] {
    return [...this.accepted, ...this.pending];
  }

  get limits(): NonNullable<ValueOf<typeof capacityLimits>> {
    return {
      extentsSupported: EXTENT_LIMIT,
      extentsAvailable: Math.max(0, EXTENT_LIMIT - this.claimed.length),
      tagsSupported: TAG_LIMIT,
      tagsAvailable: TAG_LIMIT - this.pool.tags.length,
    };
  }

  get roomInLog(): number {
    return EVENT_LOG_SIZE - (this.state?.volatile.logs.dynamicCapacity?.records.length ?? 0);
  }

  checkAccess(span: Span): void {
    const [stray] = partsOutside([span], this.accepted);
    if (stray)
      throw new CxlError(
        'EFAULT',
        'emulator.no-extent',
        `${describeSpan(stray)} is beyond the static capacity, and in no extent that the host has accepted`,
      );
  }

  /** Logs one record for each extent, linked by the More flag. */
  tell(type: CapacityEvent['type'], extents: readonly Extent[], region = 0): void {
    const { extentsAvailable, tagsAvailable } = this.limits;
    for (const [index, extent] of extents.entries()) {
      const data = capacityEvent.encode({
        kind: 'dynamic-capacity',
        type,
        valid: ['available'],
        host: 0,
        region,
        flags: index + 1 < extents.length ? ['more'] : [],
        extent,
        extentsAvailable,
        tagsAvailable,
      });
      this.state?.volatile.logs.dynamicCapacity?.add(
        { kind: 'generic', uuid: CAPACITY_EVENT_UUID, data },
        this.state.timestamp,
      );
    }
  }

  offer(extents: readonly Extent[]): void {
    this.offers.push({ extents, isDead: false });
    this.pool.generation++;
    this.tell('add', extents);
  }

  /** Ends the oldest offer. What is not among `spans` is free again. */
  accept(spans: readonly Span[]): void {
    const offer = this.offers.shift();
    if (!offer || offer.isDead) return;
    this.#hold([...this.accepted, ...partsWithin(offer.extents, spans)]);
    this.pool.freed(partsOutside(offer.extents, spans));
  }

  release(spans: readonly Span[]): void {
    this.#hold(partsOutside(this.accepted, spans));
    this.pool.freed(spans);
  }

  force(extents: readonly Extent[]): void {
    for (const offer of this.offers) offer.isDead ||= partsWithin(offer.extents, extents).length > 0;
    const held = partsWithin(this.accepted, extents);
    this.release(extents);
    this.tell('forced-release', held);
  }

  /** Zeroes what only this host holds. */
  wipe(): void {
    const { pool } = this;
    for (const span of this.accepted) if (!pool.regionOf(span)?.sharable) pool.media.clear(span.dpa, spanEnd(span));
  }

  /** The extents stay the host's. The offers go with the log that told of them. */
  reset(): void {
    this.wipe();
    Object.assign(this.partial, { add: [], release: [] });
    while (this.offers.length > 0) this.accept([]);
  }

  #hold(extents: readonly Extent[]): void {
    this.accepted = extents;
    this.generation++;
  }
}

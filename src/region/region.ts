// region: the region state machine, routing, and the assembly of firmware's regions.
// Start here, at attach, which goes through target-rules.ts, claims.ts and routing.ts.
import { checkImplements } from '../base/arguments.js';
import { CxlError } from '../base/error.js';
import { listOf, quote } from '../base/format.js';
import {
  CAPACITY_UNIT,
  EMPTY_RANGE,
  formatSize,
  isPowerOfTwo,
  parseSize,
  type Range,
  type Size,
} from '../base/size.js';
import type { Change, EndpointDecoder } from '../core/ports.js';
import type { Decoder, MemoryType } from '../hdm/decoder.js';
import { ALL_WAYS, encodeWays, parseGranularity } from '../hdm/encoding.js';
import { isUuid, NIL_UUID } from '../wire/scalars.js';
import { claimPath, releasePath } from './claims.js';
import { commitDecoders, resetDecoders } from './commit.js';
import { RegionParams, type RegionState } from './params.js';
import type { RootDecoder } from './root-decoder.js';
import { route, unroute } from './routing.js';
import { checkHostBridge, checkInRange, checkTarget, checkVacant } from './target-rules.js';

/** The events of a region, as its bus emits them. */
export interface RegionEvents {
  'region-created': [region: Region];
  'region-state': [region: Region, state: RegionState, previous: RegionState];
  'region-bound': [region: Region, bound: boolean];
  'region-deleted': [region: Region];
}

/** What a region needs from the bus that it is on. */
export interface RegionHome {
  readonly change: Change;
  announce<K extends keyof RegionEvents>(name: K, ...args: RegionEvents[K]): void;
  holds(region: Region): boolean;
  withUuid(uuid: string): Region | undefined;
  allocate(region: Region, size: bigint): Range;
  /** Gives its addresses back. */
  free(region: Region): void;
  remove(region: Region): void;
  /** Gives the id of a deleted region back, once no decoder refers to it. */
  settle(region: Region): void;
}

/**
 * Host addresses, interleaved over devices. Each method is one sysfs write in Linux, with the same errnos.
 * Linux: `struct cxl_region`.
 */
export class Region extends RegionParams {
  readonly #home: RegionHome;

  /** @internal */
  constructor(home: RegionHome, rootDecoder: RootDecoder, id: number, type: MemoryType) {
    super(rootDecoder, id, type);
    this.#home = home;
  }

  /** Names a pmem region. No two may share a UUID. */
  setUuid(text: string): Promise<void> {
    return this.#change(() => {
      if (this.type !== 'pmem')
        throw new CxlError('EACCES', 'region.uuid-ram', `${this.name} is ram, and only a pmem region has a UUID`);
      if (!isUuid(text) || text === NIL_UUID)
        throw new CxlError('EINVAL', 'region.uuid', `${this.name}: ${quote(text)} is not a UUID, or is all zeros`);
      const uuid = text.toLowerCase();
      if (uuid === this.uuid) return;
      this.#checkBefore('active', 'UUID');
      const other = this.#home.withUuid(uuid);
      if (other)
        throw new CxlError('EBUSY', 'region.uuid-taken', `${this.name}: ${other.name} already has the UUID ${uuid}`);
      this.update({ uuid });
    });
  }

  /** Sets the number of devices: the window's ways times a power of two. */
  setWays(ways: number): Promise<void> {
    return this.#change(() => {
      encodeWays(ways);
      const window = this.rootDecoder;
      if (!isPowerOfTwo(ways / window.ways)) {
        throw new CxlError(
          'EINVAL',
          'region.ways',
          `${this.name}: ${window.name} spans ${window.ways} host bridges, so a region in it has ${listOf(waysIn(window), 'or')} ways, not ${ways}`,
        );
      }
      this.#checkBefore('interleave-active', 'ways');
      this.update({ ways });
    });
  }

  /** Sets how many bytes go to one device before the next. In an interleaved window it must be the window's. */
  setGranularity(wanted: Size): Promise<void> {
    return this.#change(() => {
      const granularity = parseGranularity(wanted);
      const window = this.rootDecoder;
      if (window.ways > 1 && granularity !== window.granularity) {
        throw new CxlError(
          'EINVAL',
          'region.granularity',
          `${this.name}: ${window.name} interleaves at ${window.granularity} bytes, so its regions must too, not at ${granularity}`,
        );
      }
      this.#checkBefore('interleave-active', 'granularity');
      this.update({ granularity });
    });
  }

  /**
   * Takes the lowest free host addresses of the window, or with 0 gives them back.
   * Linux: `alloc_hpa` and `free_hpa`.
   */
  setSize(wanted: Size): Promise<void> {
    return this.#change(() => {
      const size = parseSize(wanted, `the size of ${this.name}`);
      if (size === (this.range?.size ?? 0n)) return;
      this.#checkBefore(size === 0n ? 'active' : 'interleave-active', 'size');
      if (size === 0n) this.#home.free(this);
      else this.update({ range: this.#allocate(size) });
      this.enter(size === 0n ? 'idle' : 'interleave-active');
    });
  }

  /** Puts a decoder at a position. If the last one cannot be routed, this fails and it stays attached, as in Linux. */
  attach(position: number, decoder: EndpointDecoder): Promise<void> {
    return this.#change(() => {
      checkImplements(decoder, 'the target', 'a decoder from bus.endpointDecoder(name)', 'checkPresent');
      checkTarget(this, decoder.checkPresent());
      if (this.fromFirmware) {
        throw new CxlError(
          'EINVAL',
          'region.firmware-target',
          `${this.name} was made by firmware, and takes no targets by hand. Delete it and make a new one.`,
        );
      }
      checkInRange(this, position);
      if (this.slots.get(position) === decoder) return;
      checkVacant(this, position, decoder);
      checkHostBridge(this, position, decoder);
      claimPath(this, decoder);
      this.slots.set(position, decoder);
      if (this.targets.every(Boolean)) {
        route(this);
        this.enter('active');
      }
      decoder.update({ ways: this.ways, granularity: this.granularity, range: this.range });
    });
  }

  /** Empties a position. A committed region is decommitted and unbound first. */
  detach(position: number): Promise<void> {
    return this.#change(async () => {
      checkInRange(this, position);
      await this.#detachAt(position);
    });
  }

  /** Commits every decoder, or none. */
  commit(): Promise<void> {
    return this.#change(async () => {
      if (this.state === 'commit') return;
      if (this.state !== 'active')
        throw new CxlError('ENXIO', 'region.not-active', `${this.name} cannot commit: ${this.#lacks()}`);
      await commitDecoders(this);
      this.enter('commit');
    });
  }

  /** Unbinds the region and resets its decoders. */
  decommit(): Promise<void> {
    return this.#change(async () => {
      if (this.locked) {
        throw new CxlError(
          'EPERM',
          'region.locked',
          `${this.name} cannot be decommitted: its window or one of its decoders is locked. Change it in the firmware's setup.`,
        );
      }
      if (this.state !== 'commit') return;
      this.enter('reset-pending');
      this.setBound(false);
      await resetDecoders(this);
      this.enter('active');
    });
  }

  /** Binds the region driver to a committed region. */
  bind(): Promise<void> {
    return this.#change(() => {
      if (this.bound) throw new CxlError('EBUSY', 'region.bound', `${this.name} is already bound`);
      if (this.state !== 'commit')
        throw new CxlError('ENXIO', 'region.not-committed', `${this.name} cannot be bound before it is committed`);
      this.setBound(true);
    });
  }

  /** Unbinds the region driver. */
  unbind(): Promise<void> {
    return this.#change(() => {
      if (!this.bound) throw new CxlError('ENODEV', 'region.not-bound', `${this.name} is not bound`);
      this.setBound(false);
    });
  }

  /** Tears the region down from any state. Its decoders keep their device capacity. */
  delete(): Promise<void> {
    return this.#change(async () => {
      this.setBound(false);
      for (const position of this.targets.keys()) await this.#detachAt(position);
      this.#home.remove(this);
    });
  }

  /** @internal Linux: `cxl_region_detach`. */
  async evict(decoder: EndpointDecoder | undefined): Promise<void> {
    if (decoder?.region !== this) return;
    if (this.reached('reset-pending')) {
      await resetDecoders(this);
      this.enter('active');
    }
    releasePath(this, decoder);
    if (this.state === 'active') {
      this.enter('interleave-active');
      unroute(this);
    }
    this.#vacate(decoder);
    decoder.update({ range: EMPTY_RANGE });
    this.setBound(false);
    this.#home.settle(this);
  }

  /** @internal Drops a decoder that has left the bus, but was only listed. Linux keeps a pointer to freed memory. */
  forget(decoder: EndpointDecoder): void {
    while (this.positionOf(decoder) !== undefined) this.#vacate(decoder);
    releasePath(this, decoder);
  }

  /** @internal */
  enter(state: RegionState): void {
    const previous = this.state;
    this.update({ state });
    this.#home.announce('region-state', this, state, previous);
  }

  /** @internal */
  setBound(bound: boolean): void {
    if (bound === this.bound) return;
    this.update({ bound });
    // Dax devices and namespaces go with the driver. Memory that is online stays.
    if (!bound && !this.use?.user.startsWith('System RAM')) this.update({ use: undefined });
    this.#home.announce('region-bound', this, bound);
  }

  /** The targets of a half-assembled firmware region are listed, and not attached yet. */
  async #detachAt(position: number): Promise<void> {
    const decoder = this.slots.get(position);
    if (!decoder || decoder.region === this || !this.kernel.detachesListedTargets) return this.evict(decoder);
    this.slots.delete(position);
    decoder.update({ range: EMPTY_RANGE });
  }

  #vacate(decoder: EndpointDecoder): void {
    const position = this.positionOf(decoder);
    if (position !== undefined) this.slots.delete(position);
  }

  #change(work: () => void | Promise<void>): Promise<void> {
    return this.#home.change(() => {
      if (!this.#home.holds(this)) throw new CxlError('ENODEV', 'region.deleted', `${this.name} has been deleted`);
      return work();
    });
  }

  #checkBefore(state: 'interleave-active' | 'active', setting: string): void {
    if (!this.reached(state)) return;
    const remedy = this.reached('active')
      ? 'it has all its targets. Detach one first.'
      : 'it has a size. Set that to 0 first.';
    throw new CxlError('EBUSY', 'region.settled', `${this.name} cannot change its ${setting}: ${remedy}`);
  }

  #allocate(size: bigint): Range {
    const missing = [
      !this.ways && 'ways',
      !this.granularity && 'granularity',
      this.type === 'pmem' && this.uuid === NIL_UUID && 'UUID',
    ].filter((each) => each !== false);
    if (missing.length > 0)
      throw new CxlError('ENXIO', 'region.incomplete', `${this.name} needs its ${listOf(missing)} before a size`);
    const unit = CAPACITY_UNIT * BigInt(this.ways);
    if (size % unit !== 0n) {
      throw new CxlError(
        'EINVAL',
        'region.size',
        `${this.name}: ${formatSize(size)} is not a multiple of ${formatSize(unit)}, which is 256 MiB for each of ${this.ways} ways`,
      );
    }
    return this.#home.allocate(this, size);
  }

  #lacks(): string {
    if (!this.range) return 'it has no size yet';
    const empty = this.targets.flatMap((target, position) => (target ? [] : [position]));
    return empty.length > 0
      ? `it has no target at position ${listOf(empty)}`
      : 'its targets could not be routed. Detach them, and attach them in another order.';
  }
}

/** The ways that a region in this window can have. */
export function waysIn(window: RootDecoder): number[] {
  return ALL_WAYS.filter((ways) => isPowerOfTwo(ways / window.ways));
}

/** A decoder knows its region only by name, because regions are a layer above. */
export function regionOf(decoder: Decoder | undefined): Region | undefined {
  return decoder?.region instanceof Region ? decoder.region : undefined;
}

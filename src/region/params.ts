// A region's values, apart from the methods that change them.
import { holds, type Range } from '../base/size.js';
import type { EndpointDecoder } from '../core/ports.js';
import type { MemoryType, RegionRef } from '../hdm/decoder.js';
import { dpaToHpa, type Interleave } from '../hdm/translate.js';
import { NIL_UUID } from '../wire/scalars.js';
import type { RootDecoder } from './root-decoder.js';

export const STATES = ['idle', 'interleave-active', 'active', 'reset-pending', 'commit'] as const;

/** How far a region is set up. Linux: `enum cxl_config_state`. */
export type RegionState = (typeof STATES)[number];

/** What holds a region's memory, by its name in /proc/iomem, and the namespaces and dax devices that it goes through. */
export interface MemoryUse {
  readonly user: string;
  readonly devices: readonly string[];
}

/** A region that has its addresses. */
export type Placed<R extends RegionParams = RegionParams> = R & { readonly range: Range };

/** What a region is made of. Linux: `struct cxl_region_params`. */
export abstract class RegionParams implements RegionRef {
  readonly name: string;
  readonly type: MemoryType;
  readonly rootDecoder: RootDecoder;
  readonly state: RegionState = 'idle';
  /** All zeros until it is set, and always on a ram region. */
  readonly uuid: string = NIL_UUID;
  /** 0 until it is set. */
  readonly ways: number = 0;
  /** 0 until it is set. */
  readonly granularity: number = 0;
  /** Its host addresses, once it has a size. */
  readonly range: Range | undefined;
  /** Whether the region driver is bound, which is what makes the memory available. */
  readonly bound: boolean = false;
  /** Assembled from decoders that firmware committed. Linux: `CXL_REGION_F_AUTO`. */
  readonly fromFirmware: boolean = false;
  /** @internal Known only from a snapshot. */
  readonly use: MemoryUse | undefined;
  /** @internal */
  readonly id: number;
  /** @internal By position. Lowering `ways` can leave some beyond it, as in Linux. */
  readonly slots = new Map<number, EndpointDecoder>();

  /** @internal */
  constructor(rootDecoder: RootDecoder, id: number, type: MemoryType) {
    this.name = `region${id}`;
    this.id = id;
    this.type = type;
    this.rootDecoder = rootDecoder;
  }

  /** The endpoint decoder at each position. */
  get targets(): readonly (EndpointDecoder | undefined)[] {
    return Array.from({ length: this.ways }, (_, position) => this.slots.get(position));
  }

  /** @internal The same, of a region that has them all. */
  get attached(): EndpointDecoder[] {
    return this.targets.filter((target) => target !== undefined);
  }

  /** @internal */
  update(changes: Partial<RegionParams>): void {
    Object.assign(this, changes);
  }

  /** @internal */
  reached(state: RegionState): boolean {
    return STATES.indexOf(this.state) >= STATES.indexOf(state);
  }

  /** @internal */
  positionOf(decoder: object): number | undefined {
    for (const [position, each] of this.slots) if (each === decoder) return position;
    return undefined;
  }

  /** @internal Throws if the window's arithmetic is unknown. */
  interleave(range: Range): Interleave {
    return {
      base: range.start,
      ways: this.ways,
      granularity: this.granularity,
      xorMaps: this.rootDecoder.requireXorMaps(),
    };
  }

  /** @internal */
  hpaOf(decoder: object, dpa: bigint): bigint | undefined {
    const position = this.positionOf(decoder) ?? this.ways;
    const start = this.slots.get(position)?.dpa?.start;
    if (!this.range || position >= this.ways || start === undefined || dpa < start || !this.rootDecoder.knownXorMaps)
      return undefined;
    const hpa = dpaToHpa(this.interleave(this.range), position, dpa - start);
    return holds(this.range, hpa) ? hpa : undefined;
  }
}

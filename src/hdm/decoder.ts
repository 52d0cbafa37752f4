// hdm: HDM decoders: their encodings and registers, DPA allocation, commit order and address arithmetic.
// Start here, and then read dpa.ts and commit.ts.
import { EMPTY_RANGE, type Range } from '../base/size.js';

/** Volatile or persistent capacity. */
export type MemoryType = 'ram' | 'pmem';

/** The region that holds a decoder. `bus.region(name)` gives all of it. */
export interface RegionRef {
  readonly name: string;
  readonly uuid: string;
  /** @internal Undefined where the region cannot say. */
  hpaOf(decoder: object, dpa: bigint): bigint | undefined;
  /** @internal */
  readonly linearCacheSize: bigint;
}

/** What a decoder's registers say. */
export interface DecoderSettings
  extends Pick<Decoder, 'range' | 'ways' | 'granularity' | 'committed' | 'locked' | 'targetType'> {
  readonly targets: readonly number[];
  readonly skip: bigint;
}

/** A decoder that was never programmed. */
export const BLANK: DecoderSettings = {
  range: EMPTY_RANGE,
  ways: 1,
  granularity: 256,
  committed: false,
  locked: false,
  targetType: 'expander',
  targets: [],
  skip: 0n,
};

export function settingsOf(decoder: Decoder): DecoderSettings {
  const { range, ways, granularity, committed, locked, targetType } = decoder;
  const targets = decoder instanceof RoutingDecoder ? decoder.targets.slice(0, ways) : [];
  const skip = decoder instanceof MappingDecoder ? decoder.skip : 0n;
  return { range, ways, granularity, committed, locked, targetType, targets, skip };
}

/** What every HDM decoder has. Linux: `struct cxl_decoder`. */
export abstract class Decoder {
  readonly name: string;
  /** Its place among its port's decoders. */
  readonly index: number;
  /** The host addresses that it decodes. */
  readonly range: Range = EMPTY_RANGE;
  readonly ways: number = 1;
  readonly granularity: number = 256;
  readonly committed: boolean = false;
  readonly locked: boolean = false;
  readonly targetType: 'expander' | 'accelerator' = 'expander';
  readonly region: RegionRef | undefined;
  /** @internal What its registers hold, and the next probe of its port would find. */
  latched: DecoderSettings = BLANK;

  /** @internal */
  constructor(portId: number, index: number) {
    this.name = `decoder${portId}.${index}`;
    this.index = index;
  }

  /** @internal Fields are read-only to users, so that every change goes through a rule. */
  update<T extends object>(this: T, changes: Partial<T>): T {
    return Object.assign(this, changes);
  }
}

/** A decoder that sends addresses on to downstream ports. */
export abstract class RoutingDecoder extends Decoder {
  /** Downstream port ids, by way. Entries past `ways` are left over from earlier use. */
  readonly targets: readonly number[] = [];
}

/** A decoder that maps host addresses to a device's own. */
export abstract class MappingDecoder extends Decoder {
  readonly mode: MemoryType | 'none' | 'mixed' = 'none';
  /** The device addresses allocated to it. */
  readonly dpa: Range | undefined;
  /** The capacity just below `dpa` that it passes over, which nothing else can then use. */
  readonly skip: bigint = 0n;
}

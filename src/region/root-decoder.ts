import { CxlError } from '../base/error.js';
import type { Port } from '../core/ports.js';
import { type MemoryType, RoutingDecoder } from '../hdm/decoder.js';
import { binaryWays } from '../hdm/encoding.js';

/** What a window may hold. */
export type WindowCapability = MemoryType | 'type2' | 'type3';

/**
 * A window of host addresses that firmware set aside for CXL. Its targets are host bridge UIDs.
 * Linux: `struct cxl_root_decoder`.
 */
export class RootDecoder extends RoutingDecoder {
  readonly kind = 'root';
  readonly port: Port;
  readonly capabilities: readonly WindowCapability[] = [];
  readonly qosClass: number = -1;
  /** Empty for modulo arithmetic, and undefined if a snapshot could not learn which it is. */
  readonly xorMaps: readonly bigint[] | undefined = [];
  /** @internal How much of its start is an extended linear cache, by the HMAT. */
  linearCacheSize = 0n;
  /** @internal Each root decoder holds the id that its next region will get. */
  nextRegionId = -1;
  /** @internal Only root may read where a window starts. */
  startKnown = true;

  /** @internal */
  constructor(port: Port, index: number) {
    super(port.id, index);
    this.port = port;
  }

  /** The name that its next region will get. */
  get nextRegionName(): string {
    return `region${this.nextRegionId}`;
  }

  /** Whether it can hold a region of this type. */
  accepts(type: MemoryType): boolean {
    return this.capabilities.includes('type3') && this.capabilities.includes(type);
  }

  /** @internal The XOR maps, where they are known or cannot matter. */
  get knownXorMaps(): readonly bigint[] | undefined {
    return binaryWays(this.ways) === 1 ? [] : this.xorMaps;
  }

  /** @internal */
  requireXorMaps(): readonly bigint[] {
    if (this.knownXorMaps) return this.knownXorMaps;
    throw new CxlError(
      'ENODATA',
      'snapshot.no-xor-maps',
      `it is not known whether ${this.name} interleaves by XOR, so its addresses cannot be translated. Take the snapshot as root, which can read the CEDT.`,
    );
  }
}

// The sizes of one device, with their defaults and limits.

import { checkKeys } from '../base/arguments.js';
import type { CxlError } from '../base/error.js';
import { CAPACITY_UNIT, formatSize, isPowerOfTwo, parseSize } from '../base/size.js';
import type { MemoryType } from '../hdm/decoder.js';
import { MAX_PAYLOAD_SIZE, MIN_PAYLOAD_SIZE } from '../pci/doorbell.js';
import type { DeviceDescription, DynamicRegionDescription } from './topology.js';

export const MAX_DYNAMIC_REGIONS = 8;
export const SMALLEST_BLOCK = 4096n;

export interface DynamicSizes {
  readonly size: bigint;
  readonly blockSize: bigint;
  readonly sharable: boolean;
  readonly sanitizeOnRelease: boolean;
}

export interface DeviceSizes {
  readonly ram: bigint;
  readonly pmem: bigint;
  readonly capacity: bigint;
  readonly serial: bigint;
  readonly labelSize: number;
  readonly payloadSize: number;
  readonly dynamicCapacity: readonly DynamicSizes[];
}

type Refuse = (option: string, problem: string) => CxlError;

export const dynamicSize = ({ dynamicCapacity }: DeviceSizes): bigint =>
  dynamicCapacity.reduce((total, { size }) => total + size, 0n);

export const isBlockSize = (size: bigint): boolean =>
  size >= SMALLEST_BLOCK && size <= CAPACITY_UNIT && isPowerOfTwo(Number(size));

function dynamicSizesOf(regions: readonly DynamicRegionDescription[], refuse: Refuse): DynamicSizes[] {
  const refused = (problem: string): CxlError => refuse('dynamicCapacity', problem);
  if (!Array.isArray(regions) || regions.length > MAX_DYNAMIC_REGIONS)
    throw refused(`must be a list of up to ${MAX_DYNAMIC_REGIONS} regions`);
  return regions.map((region: DynamicRegionDescription, index) => {
    checkKeys(region, 'a dynamic capacity region', ['size', 'blockSize', 'sharable', 'sanitizeOnRelease']);
    const [size, blockSize] = [parseSize(region.size, 'size'), parseSize(region.blockSize ?? '2M', 'blockSize')];
    if (size === 0n || size % CAPACITY_UNIT !== 0n || size > 1n << 48n)
      throw refused(`has ${formatSize(size)} in region ${index}, but must have a multiple of 256 MiB, up to 256 TiB`);
    if (!isBlockSize(blockSize))
      throw refused(
        `has blocks of ${formatSize(blockSize)} in region ${index}, but they must be a power of two from 4 KiB to 256 MiB`,
      );
    return {
      size,
      blockSize,
      sharable: region.sharable === true,
      sanitizeOnRelease: region.sanitizeOnRelease === true,
    };
  });
}

/** `refuse` gets the name of an option that is wrong, and why. */
export function sizesOf(options: DeviceDescription, refuse: Refuse): DeviceSizes {
  const fallback = options.ram === undefined && options.pmem === undefined ? CAPACITY_UNIT : 0n;
  const partition = (type: MemoryType): bigint => {
    const size = parseSize(options[type] ?? fallback, type);
    if (size % CAPACITY_UNIT !== 0n || size > 1n << 52n)
      throw refuse(type, `is ${formatSize(size)}, but must be a multiple of 256 MiB, up to 4 PiB`);
    return size;
  };
  const [ram, pmem] = [partition('ram'), partition('pmem')];
  const payloadSize = Number(parseSize(options.payloadSize ?? 4096, 'payloadSize'));
  if (!isPowerOfTwo(payloadSize) || payloadSize < MIN_PAYLOAD_SIZE || payloadSize > MAX_PAYLOAD_SIZE) {
    throw refuse('payloadSize', `is ${payloadSize}, but must be a power of two from 256 to 1 MiB`);
  }
  const labelSize = Number(parseSize(options.labelSize ?? '128K', 'labelSize'));
  if (labelSize >= 2 ** 32) throw refuse('labelSize', 'must be less than 4 GiB');
  return {
    ram,
    pmem,
    capacity: ram + pmem,
    serial: parseSize(options.serial ?? 1, 'serial'),
    labelSize,
    payloadSize,
    dynamicCapacity: dynamicSizesOf(options.dynamicCapacity ?? [], refuse),
  };
}

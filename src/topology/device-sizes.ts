// The sizes of one device, with their defaults and limits.
import type { CxlError } from '../base/error.js';
import { CAPACITY_UNIT, formatSize, isPowerOfTwo, parseSize } from '../base/size.js';
import type { MemoryType } from '../hdm/decoder.js';
import { MAX_PAYLOAD_SIZE, MIN_PAYLOAD_SIZE } from '../pci/doorbell.js';
import type { DeviceDescription } from './topology.js';

export interface DeviceSizes {
  readonly ram: bigint;
  readonly pmem: bigint;
  readonly capacity: bigint;
  readonly serial: bigint;
  readonly labelSize: number;
  readonly payloadSize: number;
}

/** `refuse` gets the name of an option that is wrong, and why. */
export function sizesOf(
  options: DeviceDescription,
  refuse: (option: string, problem: string) => CxlError,
): DeviceSizes {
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
  return { ram, pmem, capacity: ram + pmem, serial: parseSize(options.serial ?? 1, 'serial'), labelSize, payloadSize };
}

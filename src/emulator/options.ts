import { type Clock, InstantClock } from '../base/clock.js';
import { CxlError } from '../base/error.js';
import { CAPACITY_UNIT, formatSize, isPowerOfTwo, parseSize, type Size } from '../base/size.js';
import type { CommandRef } from '../mbox/command.js';
import { MAX_PAYLOAD_SIZE, MIN_PAYLOAD_SIZE } from '../pci/doorbell.js';

/** Options of an `EmulatedDevice`. */
export interface DeviceOptions {
  /** A multiple of 256 MiB. Default: 256 MiB if `pmem` is not given either, or else 0. */
  readonly ram?: Size | undefined;
  /** A multiple of 256 MiB. Default: 256 MiB if `ram` is not given either, or else 0. */
  readonly pmem?: Size | undefined;
  /** Whether Set Partition Info can move the split between the two. Default: false. */
  readonly partitionable?: boolean | undefined;
  /** Default: 1. */
  readonly serial?: Size | undefined;
  /** Default: 128 KiB. */
  readonly labelSize?: Size | undefined;
  /** A power of two from 256 to 1 MiB. Default: 4 KiB. */
  readonly payloadSize?: Size | undefined;
  /** The only commands that it has. Default: all but those for dynamic capacity. */
  readonly commands?: readonly CommandRef[] | undefined;
  /** Commands that it lacks. */
  readonly without?: readonly CommandRef[] | undefined;
  /** How long each background command takes on the clock. Default: 1,000. */
  readonly backgroundMs?: number | undefined;
  /** The contents of the vendor debug log. */
  readonly debugLog?: Uint8Array | undefined;
  /** Default: one on which every wait is over at once. Pass a `VirtualClock` to look at work under way. */
  readonly clock?: Clock | undefined;
}

export const DEVICE_OPTIONS = [
  'ram',
  'pmem',
  'partitionable',
  'serial',
  'labelSize',
  'payloadSize',
  'commands',
  'without',
  'backgroundMs',
  'debugLog',
  'clock',
] as const;

export interface DeviceConfig {
  readonly ram: bigint;
  readonly pmem: bigint;
  readonly capacity: bigint;
  readonly partitionable: boolean;
  readonly serial: bigint;
  readonly labelSize: number;
  readonly payloadSize: number;
  readonly backgroundMs: number;
  readonly clock: Clock;
}

/** `refuse` gets the name of an option that is wrong, and why. */
export function configOf(
  options: DeviceOptions,
  refuse: (option: string, problem: string) => CxlError = refuseOption,
): DeviceConfig {
  const fallback = options.ram === undefined && options.pmem === undefined ? CAPACITY_UNIT : 0n;
  const [ram, pmem] = (['ram', 'pmem'] as const).map((type) => {
    const size = parseSize(options[type] ?? fallback, type);
    if (size % CAPACITY_UNIT !== 0n || size > 1n << 52n)
      throw refuse(type, `is ${formatSize(size)}, but must be a multiple of 256 MiB, up to 4 PiB`);
    return size;
  }) as [bigint, bigint];
  const payloadSize = Number(parseSize(options.payloadSize ?? 4096, 'payloadSize'));
  if (!isPowerOfTwo(payloadSize) || payloadSize < MIN_PAYLOAD_SIZE || payloadSize > MAX_PAYLOAD_SIZE) {
    throw refuse('payloadSize', `is ${payloadSize}, but must be a power of two from 256 to 1 MiB`);
  }
  const labelSize = Number(parseSize(options.labelSize ?? '128K', 'labelSize'));
  if (labelSize >= 2 ** 32) throw refuse('labelSize', 'must be less than 4 GiB');
  const { partitionable = false, backgroundMs = 1000, clock = new InstantClock() } = options;
  return {
    ram,
    pmem,
    capacity: ram + pmem,
    partitionable,
    serial: parseSize(options.serial ?? 1, 'serial'),
    labelSize,
    payloadSize,
    backgroundMs,
    clock,
  };
}

function refuseOption(option: string, problem: string): CxlError {
  return new CxlError('EINVAL', 'emulator.option', `the emulated device's ${option} ${problem}`);
}

// Hands a device's addresses out to its decoders.

import { CxlError } from '../base/error.js';
import { CAPACITY_UNIT, contains, endOf, formatRange, formatSize, larger, overlaps, type Range } from '../base/size.js';
import { DEFAULT_KERNEL, type Kernel } from '../kernel/kernel.js';
import type { MappingDecoder, MemoryType } from './decoder.js';

/** A device's address space: ram first, then pmem. */
export interface Partitions {
  readonly name: string;
  readonly capacity: bigint;
  readonly ram: Range;
  readonly pmem: Range;
}

/** Allocations only ever go upwards, so everything below the end of the last one is used or skipped. */
export function usedCapacity(decoders: readonly MappingDecoder[]): bigint {
  const last = decoders.findLast(({ dpa }) => dpa)?.dpa;
  return last ? endOf(last) : 0n;
}

/** Where the next allocation would go, and how much it could have, given the decoders that hold capacity. */
export function freeCapacity(
  device: Partitions,
  decoders: readonly MappingDecoder[],
  type: MemoryType,
): Range & { skip: bigint } {
  const used = usedCapacity(decoders);
  const partition = device[type];
  const start = larger(used, partition.start);
  return { start, size: start < endOf(partition) ? endOf(partition) - start : 0n, skip: start - used };
}

/** Hands out one device's addresses to its decoders, in order. Linux: the `cxl_dpa_*` functions. */
export class DpaAllocator {
  constructor(
    readonly device: Partitions,
    readonly decoders: readonly MappingDecoder[],
    readonly kernel: Kernel = DEFAULT_KERNEL,
  ) {}

  /** Linux: `cxl_dpa_set_mode`. It leaves an allocation where it is. */
  setMode(decoder: MappingDecoder, mode: MemoryType): void {
    if (mode !== 'ram' && mode !== 'pmem') {
      throw new CxlError('EINVAL', 'dpa.mode', `${decoder.name}: the mode must be ram or pmem`);
    }
    this.#checkUncommitted(decoder);
    if (this.device[mode].size === 0n) {
      throw new CxlError(
        this.kernel.partitions ? 'EINVAL' : 'ENXIO',
        'dpa.no-partition',
        `${decoder.name}: ${this.device.name} has no ${mode} capacity. Use the other mode, or repartition it.`,
      );
    }
    decoder.update({ mode });
  }

  /** Frees first, so a refused size leaves the decoder with nothing. Linux: `dpa_size_store`. */
  setSize(decoder: MappingDecoder, size: bigint): void {
    if (size % CAPACITY_UNIT !== 0n) {
      throw new CxlError(
        'EINVAL',
        'dpa.alignment',
        `${decoder.name}: ${formatSize(size)} is not a multiple of 256 MiB`,
      );
    }
    if (decoder.dpa) this.#free(decoder);
    if (size > 0n) this.#allocate(decoder, size);
  }

  /** Records what firmware gave a decoder. Linux: `__cxl_dpa_reserve`. */
  reserve(decoder: MappingDecoder, dpa: Range, skip: bigint): void {
    const next = this.decoders.find((each) => !each.dpa);
    if (next && next !== decoder) {
      throw new CxlError(
        'EBUSY',
        'dpa.allocation-order',
        `${decoder.name}: capacity goes to a device's decoders in order, so allocate ${next.name} first`,
      );
    }
    const { ram, pmem, capacity, name } = this.device;
    for (const range of skip > 0n && !this.kernel.partitions ? [{ start: dpa.start - skip, size: skip }, dpa] : [dpa]) {
      if (
        endOf(range) > capacity ||
        [ram, pmem].some((partition) => overlaps(partition, range) && !contains(partition, range))
      ) {
        throw new CxlError(
          'EBUSY',
          'dpa.partition',
          `${decoder.name}: ${formatRange(range)} crosses the edge of a partition of ${name} (ram: ${formatRange(ram)}; pmem: ${formatRange(pmem)})`,
        );
      }
    }
    decoder.update({
      dpa,
      skip,
      mode: (['pmem', 'ram'] as const).find((type) => contains(this.device[type], dpa)) ?? 'mixed',
    });
  }

  #checkUncommitted(decoder: MappingDecoder): void {
    if (decoder.committed) {
      throw new CxlError(
        'EBUSY',
        'dpa.committed',
        `${decoder.name} is committed. Decommit ${decoder.region?.name ?? 'it'} first.`,
      );
    }
  }

  #checkIdle(decoder: MappingDecoder): void {
    if (decoder.region) {
      throw new CxlError(
        'EBUSY',
        'dpa.in-region',
        `${decoder.name} is a target of ${decoder.region.name}. Detach it first.`,
      );
    }
    this.#checkUncommitted(decoder);
  }

  #free(decoder: MappingDecoder): void {
    this.#checkIdle(decoder);
    const last = this.decoders.findLast(({ dpa }) => dpa);
    if (last !== decoder) {
      throw new CxlError(
        'EBUSY',
        'dpa.free-order',
        `${decoder.name}: capacity is freed in reverse order, so free ${last?.name} first`,
      );
    }
    decoder.update({ dpa: undefined, skip: 0n });
  }

  #allocate(decoder: MappingDecoder, size: bigint): void {
    this.#checkIdle(decoder);
    const { mode } = decoder;
    if (mode !== 'ram' && mode !== 'pmem') {
      throw new CxlError(
        this.kernel.partitions ? 'EBUSY' : 'EINVAL',
        'dpa.no-mode',
        `${decoder.name} has no mode yet. Set it to ram or pmem before its size.`,
      );
    }
    const free = freeCapacity(this.device, this.decoders, mode);
    if (size > free.size) {
      const skipper = mode === 'ram' && this.decoders.find(({ skip }) => skip > 0n);
      const hint = skipper
        ? ` ${skipper.name} skips ${formatSize(skipper.skip)} to reach its capacity; allocate ram before pmem.`
        : '';
      throw new CxlError(
        'ENOSPC',
        'dpa.no-space',
        `${decoder.name} asks for ${formatSize(size)} of ${mode}, and ${this.device.name} has ${formatSize(free.size)} left.${hint}`,
      );
    }
    this.reserve(decoder, { start: free.start, size }, free.skip);
  }
}

import { resized, viewOf } from '../base/bytes.js';
import { CxlError } from '../base/error.js';
import { hex } from '../base/format.js';

/**
 * A block of little-endian device registers. Each 32- or 64-bit call is exactly one access of that width,
 * because devices care. An access that is misaligned or leaves the block rejects with `EFAULT`.
 */
export interface RegisterBlock {
  readonly size: number;
  read32(offset: number): Promise<number>;
  write32(offset: number, value: number): Promise<void>;
  read64(offset: number): Promise<bigint>;
  write64(offset: number, value: bigint): Promise<void>;
  /** Copies from a payload area or config space. `offset` is a multiple of 4. */
  readBytes(offset: number, length: number): Promise<Uint8Array>;
  /** Copies to a payload area. `offset` is a multiple of 4, and the last word may be padded with zeros. */
  writeBytes(offset: number, bytes: Uint8Array): Promise<void>;
}

/** Raw access at any offset, which {@link boundedBlock} turns into a `RegisterBlock`. */
export type RegisterAccess = {
  readonly [K in Exclude<keyof RegisterBlock, 'size'>]: (
    ...args: Parameters<RegisterBlock[K]>
  ) => ReturnType<RegisterBlock[K]> | Awaited<ReturnType<RegisterBlock[K]>>;
};

/** The `size` bytes of `access` from `base`, with every access checked. Also cuts a block out of a larger one. */
export function boundedBlock(access: RegisterAccess, base: number, size: number): RegisterBlock {
  const at = (offset: number, length: number, alignment: number): number => {
    if (!(offset >= 0 && length >= 0 && offset + length <= size && offset % alignment === 0)) {
      throw new CxlError(
        'EFAULT',
        'registers.bounds',
        `${length} bytes at offset ${hex(offset)} are misaligned, or outside a register block of ${hex(size)} bytes`,
      );
    }
    return base + offset;
  };
  return {
    size,
    read32: async (offset) => access.read32(at(offset, 4, 4)),
    write32: async (offset, value) => access.write32(at(offset, 4, 4), value >>> 0),
    read64: async (offset) => access.read64(at(offset, 8, 8)),
    write64: async (offset, value) => access.write64(at(offset, 8, 8), value),
    readBytes: async (offset, length) => access.readBytes(at(offset, length, 4), length),
    writeBytes: async (offset, bytes) => access.writeBytes(at(offset, bytes.length, 4), bytes),
  };
}

/** `readBytes` for registers that take only whole words. */
export function readByWords(read32: (offset: number) => number, offset: number, length: number): Uint8Array {
  const bytes = new Uint8Array(length + 3);
  const view = viewOf(bytes);
  for (let at = 0; at < length; at += 4) view.setUint32(at, read32(offset + at), true);
  return bytes.slice(0, length);
}

/** `writeBytes` for the same. The last word is padded with zeros. */
export function writeByWords(
  write32: (offset: number, value: number) => void,
  offset: number,
  bytes: Uint8Array,
): void {
  const view = viewOf(resized(bytes, bytes.length + 3));
  for (let at = 0; at < bytes.length; at += 4) write32(offset + at, view.getUint32(at, true));
}

/** Bits `high` to `low` of a 32-bit register. */
export function bitsOf(value: number, high: number, low: number): number {
  return (value >>> low) & (2 ** (high - low + 1) - 1);
}

export const lowWord = (value: bigint): number => Number(value & 0xffffffffn);
export const highWord = (value: bigint): number => Number((value >> 32n) & 0xffffffffn);
export const joinWords = (low: number, high: number): bigint => (BigInt(high >>> 0) << 32n) | BigInt(low >>> 0);

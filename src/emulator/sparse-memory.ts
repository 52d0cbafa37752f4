import { pieces } from '../base/bytes.js';

const PAGE = 4096;

/** Storage that reads as zeros, and costs nothing until it is written. */
export class SparseMemory {
  readonly #pages = new Map<bigint, Uint8Array>();

  read(address: bigint, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    for (const [at, done, count] of pieces(address, length, PAGE)) {
      const offset = Number(at % BigInt(PAGE));
      const page = this.#pages.get(at - BigInt(offset));
      if (page) bytes.set(page.subarray(offset, offset + count), done);
    }
    return bytes;
  }

  write(address: bigint, bytes: Uint8Array): void {
    for (const [at, done, count] of pieces(address, bytes.length, PAGE)) {
      const offset = Number(at % BigInt(PAGE));
      const page = this.#pages.get(at - BigInt(offset)) ?? new Uint8Array(PAGE);
      page.set(bytes.subarray(done, done + count), offset);
      this.#pages.set(at - BigInt(offset), page);
    }
  }

  /** Zeroes the pages from `start` up to `end`. */
  clear(start: bigint, end: bigint): void {
    for (const address of this.#pages.keys()) if (address >= start && address < end) this.#pages.delete(address);
  }
}

import { remembered } from '../base/collections.js';

const PAGE_BITS = 12n;
const PAGE = 4096;
const ZEROS = new Uint8Array(PAGE);

/** Storage that reads as zeros, and costs nothing until it is written. */
export class SparseMemory {
  /** By number, which is quicker to look up than an address. */
  readonly #pages = new Map<number, Uint8Array>();

  read(address: bigint, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    eachPage(address, length, (number, offset, done, count) => {
      const page = this.#pages.get(number);
      if (page) bytes.set(count === PAGE ? page : page.subarray(offset, offset + count), done);
    });
    return bytes;
  }

  write(address: bigint, bytes: Uint8Array): void {
    eachPage(address, bytes.length, (number, offset, done, count) =>
      remembered(this.#pages, number, () => new Uint8Array(PAGE)).set(bytes.subarray(done, done + count), offset),
    );
  }

  /** Copies between `buffer` and the bytes from `address` on. No piece may cross a page. */
  transfer(address: bigint, pieces: readonly number[], buffer: Uint8Array, isWrite: boolean): void {
    let [number, offset] = [Number(address >> PAGE_BITS), Number(address % BigInt(PAGE))];
    let page: Uint8Array | undefined;
    for (let i = 0; i < pieces.length; i += 2) {
      const [at, count] = [pieces[i] as number, pieces[i + 1] as number];
      page ??= isWrite
        ? remembered(this.#pages, number, () => new Uint8Array(PAGE))
        : (this.#pages.get(number) ?? ZEROS);
      if (isWrite) page.set(buffer.subarray(at, at + count), offset);
      else buffer.set(page.subarray(offset, offset + count), at);
      offset += count;
      if (offset === PAGE) [number, offset, page] = [number + 1, 0, undefined];
    }
  }

  /** Zeroes the pages from `start` up to `end`. */
  clear(start: bigint, end: bigint): void {
    const [first, last] = [Number(start) / PAGE, Number(end) / PAGE];
    for (const number of this.#pages.keys()) if (number >= first && number < last) this.#pages.delete(number);
  }
}

function eachPage(
  address: bigint,
  length: number,
  visit: (number: number, offset: number, done: number, count: number) => void,
): void {
  let offset = Number(address % BigInt(PAGE));
  for (let number = Number(address >> PAGE_BITS), done = 0; done < length; number++, offset = 0) {
    const count = Math.min(PAGE - offset, length - done);
    visit(number, offset, done, count);
    done += count;
  }
}

// The interface of emulated registers, and its adapter to RegisterBlock.
import { highWord, joinWords, lowWord, type RegisterAccess, readByWords, writeByWords } from '../../wire/registers.js';

/** Registers that are emulated one 32-bit word at a time. */
export interface Words {
  read(offset: number): number;
  /** `lanes` has the bits of a write that is narrower than a word. The others then hold what was read. */
  write(offset: number, value: number, lanes?: number): void | Promise<void>;
  /** A shortcut for reading many words that have no side effect. */
  slice?(offset: number, length: number): Uint8Array | undefined;
}

/** What a bus returns where nothing answers. */
export const NOTHING: Words = {
  read: () => 0xffffffff,
  write: () => {},
  slice: (_, length) => new Uint8Array(length).fill(0xff),
};

/** `find` is asked on every access, so that a device can vanish from under a mapping. */
export function accessTo(find: () => Words | undefined): RegisterAccess {
  const words = (): Words => find() ?? NOTHING;
  return {
    read32: (offset) => words().read(offset) >>> 0,
    write32: async (offset, value) => words().write(offset, value),
    read64: (offset) => joinWords(words().read(offset), words().read(offset + 4)),
    async write64(offset, value) {
      await words().write(offset, lowWord(value));
      await words().write(offset + 4, highWord(value));
    },
    readBytes: (offset, length) =>
      words().slice?.(offset, length) ?? readByWords((at) => words().read(at), offset, length),
    writeBytes: (offset, bytes) => writeByWords((at, value) => words().write(at, value), offset, bytes),
  };
}

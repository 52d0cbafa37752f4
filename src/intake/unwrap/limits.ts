// How much is unwrapped, of all the inputs together. What unpacks to more is refused as soon as it gets there.

import { CxlError } from '../../base/error.js';
import { checkLength } from '../../base/text.js';
import type { Chunks } from './streams.js';

/** A text up to this size is read whole, and a longer one is sifted. */
export const MAX_WHOLE_BYTES = 2 << 20;
/** What is held: texts that are read whole, what is kept of the others, and any one mail or binary. */
export const MAX_KEPT_BYTES = 32 << 20;
export const MAX_KEPT_LINES = 2_000_000;
export const MAX_STREAMED_BYTES = 2 * 2 ** 30;
export const MAX_STREAMED_LINES = 50_000_000;
/** In tarballs and folders, and as attachments. */
export const MAX_FILES = 500_000;
export const MAX_FILES_READ = 20_000;
/** As of a gzipped log in a tarball in a mail. */
export const MAX_NESTING = 8;

export function checkCount(count: number, limit: number, what: string, things: string): void {
  if (count > limit)
    throw new CxlError(
      'EFBIG',
      'input.too-large',
      `${what} has more than ${limit} ${things}, the most that is accepted`,
    );
}

export class Budget {
  #streamed = 0;
  #streamedLines = 0;
  #kept = 0;
  #keptLines = 0;
  #files = 0;
  #filesRead = 0;

  /** Refuses a file by its stated size, before any of it is read. */
  expect(size: number): void {
    checkLength(this.#streamed + size, MAX_STREAMED_BYTES, 'the input, unpacked,');
  }

  async *metered(source: Chunks): Chunks {
    for await (const chunk of source) {
      this.expect(chunk.length);
      this.#streamed += chunk.length;
      yield chunk;
    }
  }

  pass(lines: number): void {
    this.#streamedLines += lines;
    checkCount(this.#streamedLines, MAX_STREAMED_LINES, 'the input', 'lines');
  }

  hold(bytes: number, lines = 0): void {
    [this.#kept, this.#keptLines] = [this.#kept + bytes, this.#keptLines + lines];
    checkLength(this.#kept, MAX_KEPT_BYTES, 'what must be kept of the input');
    checkCount(this.#keptLines, MAX_KEPT_LINES, 'the input', 'lines that must be kept');
  }

  seeFile(): void {
    checkCount(++this.#files, MAX_FILES, 'the input', 'files');
  }

  readFile(): void {
    checkCount(++this.#filesRead, MAX_FILES_READ, 'the input', 'files that must be read');
  }
}

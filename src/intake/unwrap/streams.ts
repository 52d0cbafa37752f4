// Bytes that come a piece at a time.

import { concat } from '../../base/bytes.js';
import { checkLength } from '../../base/text.js';

export type Chunks = AsyncIterable<Uint8Array>;

/** Keeps what one piece unpacks to, and the text that is made of it, small. */
export const PIECE = 1 << 16;

export async function* chunksOf(bytes: Uint8Array): Chunks {
  for (let at = 0; at < bytes.length; at += PIECE) yield bytes.subarray(at, at + PIECE);
}

/** Not every browser can iterate over a stream. */
export async function* chunksFrom<T>(stream: Pick<ReadableStream<T>, 'getReader'>): AsyncGenerator<T> {
  const reader = stream.getReader();
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
  } finally {
    await reader.cancel().catch(() => {});
  }
}

export interface Peeked {
  /** At least as many bytes as were asked for, unless they are all. */
  readonly head: Uint8Array;
  readonly isAll: boolean;
  /** From the start again. */
  readonly chunks: Chunks;
  /** Lets go of the source, however much of it was read. */
  close(): Promise<unknown>;
}

export async function peek(source: Chunks, length: number): Promise<Peeked> {
  const iterator = source[Symbol.asyncIterator]();
  const parts: Uint8Array[] = [];
  let [size, isAll] = [0, false];
  while (size < length && !isAll) {
    const next = await iterator.next();
    isAll = next.done === true;
    if (!next.done) parts.push(new Uint8Array(next.value));
    size += next.value?.length ?? 0;
  }
  const head = concat(parts);
  async function* chunks(): Chunks {
    yield* chunksOf(head);
    if (!isAll) yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return { head, isAll, chunks: chunks(), close: async () => iterator.return?.() };
}

export async function collect(source: Chunks, limit: number, what: string): Promise<Uint8Array> {
  const parts: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of source) {
    size += chunk.length;
    checkLength(size, limit, what);
    parts.push(chunk);
  }
  return concat(parts);
}

/** Passes bytes through a transform, and writes each piece only once the one before is taken. */
export async function* through<T>(
  source: Chunks,
  { readable, writable }: { readable: ReadableStream<T>; writable: WritableStream },
): AsyncGenerator<T> {
  const writer = writable.getWriter();
  let failure: { readonly error: unknown } | undefined;
  const feed = async (): Promise<void> => {
    try {
      for await (const chunk of source)
        if (
          await writer.write(chunk).then(
            () => false,
            () => true,
          )
        )
          return;
    } catch (error) {
      failure = { error };
    }
    await writer.close().catch(() => {});
  };
  void feed();
  try {
    yield* chunksFrom(readable);
  } catch (error) {
    failure ??= { error };
  }
  if (failure) throw failure.error;
}

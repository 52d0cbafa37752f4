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
export function through<T>(
  source: Chunks,
  { readable, writable }: { readable: ReadableStream<T>; writable: WritableStream },
): AsyncIterable<T> {
  const writer = writable.getWriter();
  const feed = async (): Promise<void> => {
    for await (const chunk of source) await writer.write(chunk);
    await writer.close();
  };
  // Whatever stops the writing also shows on the other side.
  feed().catch((error: unknown) => writer.abort(error).catch(() => {}));
  return chunksFrom(readable);
}

/** Ends early where `decode` fails, and calls `onDamage`. A failure of the source itself is passed on. */
export async function* tolerant<S, T>(
  source: AsyncIterable<S>,
  decode: (source: AsyncIterable<S>) => AsyncIterable<T>,
  onDamage: (error: unknown) => void,
): AsyncGenerator<T> {
  const failures: unknown[] = [];
  async function* watched(): AsyncGenerator<S> {
    try {
      yield* source;
    } catch (error) {
      failures.push(error);
    }
  }
  try {
    yield* decode(watched());
  } catch (error) {
    onDamage(error);
  }
  if (failures.length > 0) throw failures[0];
}

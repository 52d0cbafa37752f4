// Unpacks xz, which is what sosreport makes. The decoder is loaded with this file.

import { XzReadableStream } from 'xz-decompress';
import { type Chunks, chunksFrom } from './streams.js';

export async function* fromXz(source: Chunks): Chunks {
  const iterator = source[Symbol.asyncIterator]();
  const input = new ReadableStream<Uint8Array>({
    async pull(controller) {
      const next = await iterator.next();
      if (next.done) controller.close();
      else controller.enqueue(next.value);
    },
    cancel: async () => void (await iterator.return?.()),
  });
  yield* chunksFrom(new XzReadableStream(input));
}
